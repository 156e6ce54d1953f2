// The page. Whatever comes from a file is shown as text, and never as markup.

import type { Member } from "./tar.js";
import type { News } from "./worker.js";

declare const WORKER: string;

type End = Extract<News, { kind: "end" }>;

const ROWS_AT_A_TIME = 500;
const RECOVER = "The command luisa --recover saves what is intact, and repairs the file if it has parity.";
const USE_COMMAND = "The command luisa -d may still read it.";
const EXPLANATIONS: Partial<Record<NonNullable<End["error"]>["code"], string>> = {
  "not-compressed": "This is not a .lsa file.",
  foreign: "This file was made by another program, or uses a format that this page does not read.",
  encrypted: "This file is encrypted. Decrypt it with age, or with luisa -d and your key or passphrase.",
  truncated: `This file is cut short. If it is one of several volumes, join them first. ${RECOVER}`,
  damaged: `This file is damaged. ${RECOVER}`,
  "trailing-data": "All of it was read, but other bytes follow its end.",
  newer: "This file was made by a newer luisa than this page.",
  dictionary: "This file was compressed with a dictionary. Read it with luisa -d -D and that dictionary.",
  patch: "This file is a patch. Read it with luisa -d --patch-from and the older version.",
  memory: `This file needs more memory than the page can have. ${USE_COMMAND}`,
};

function element<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

const [chooser, progress] = [element<HTMLInputElement>("file"), element<HTMLProgressElement>("progress")];
const [status, problem, rows] = [element("status"), element("problem"), element<HTMLTableSectionElement>("rows")];
const [save, cancel, more, table] = [element("save"), element("cancel"), element("more"), element("members")];
const script = URL.createObjectURL(new Blob([WORKER], { type: "text/javascript" }));
let worker: Worker | undefined;

const bytes = (count: number): string => `${count.toLocaleString()} ${count === 1 ? "byte" : "bytes"}`;

/** Controls, and marks that turn the direction of text, could make a name look like another. */
function printable(name: string): string {
  return name.replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);
}

function download(contents: Blob, name: string): void {
  const href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function reset(): void {
  worker?.terminate();
  for (const part of [progress, cancel, save, more, table]) part.hidden = true;
  for (const part of [status, problem, rows]) part.replaceChildren();
  save.onclick = more.onclick = null;
}

function addRows(members: Member[], contents: Blob): void {
  for (const { name, kind, size, start } of members.slice(rows.rows.length, rows.rows.length + ROWS_AT_A_TIME)) {
    const row = rows.insertRow();
    row.insertCell().textContent = printable(name);
    row.insertCell().textContent = kind === "file" || kind === "sparse file" ? size.toLocaleString() : "";
    const onclick = (): void => download(contents.slice(start, start + size), name.slice(name.lastIndexOf("/") + 1));
    const button = Object.assign(document.createElement("button"), { textContent: "Save", ariaLabel: `Save ${printable(name)}`, onclick });
    row.insertCell().append(kind !== "file" ? kind : start + size > contents.size ? "lost" : button);
  }
  more.hidden = rows.rows.length === members.length;
}

function finish(file: File, { contents, members, error }: End): void {
  reset();
  const isWhole = !error || error.code === "trailing-data";
  const held = members.length > 0 ? ` in ${members.length.toLocaleString()} ${members.length === 1 ? "member" : "members"}` : "";
  const outcome = isWhole ? `, which hold ${bytes(contents.size)}${held}` : contents.size > 0 ? `. The first ${bytes(contents.size)} of its contents are sound` : "";
  status.textContent = `${printable(file.name)}: ${bytes(file.size)}${outcome}.`;
  if (error) problem.textContent = `${EXPLANATIONS[error.code] ?? `This file could not be read. ${USE_COMMAND}`} (${error.message})`;
  const name = file.name.replace(/\.(lsa|gz|Z)$/i, "");
  save.textContent = isWhole ? "Save the contents" : "Save the sound part";
  save.onclick = () => download(contents, !isWhole ? `${name}.part` : name === file.name ? `${name}.out` : name);
  more.onclick = () => addRows(members, contents);
  [save.hidden, table.hidden] = [!isWhole && contents.size === 0, members.length === 0];
  addRows(members, contents);
}

function open(file: File | undefined): void {
  if (!file) return;
  reset();
  progress.hidden = cancel.hidden = false;
  progress.removeAttribute("value");
  status.textContent = `Reading ${printable(file.name)}`;
  worker = new Worker(script);
  worker.onerror = ({ message }) => finish(file, { kind: "end", contents: new Blob(), members: [], error: { code: "system", message } });
  worker.onmessage = ({ data }: MessageEvent<News>) => {
    if (data.kind === "end") return finish(file, data);
    progress.value = data.read / file.size;
    status.textContent = `Reading ${printable(file.name)}: ${bytes(data.size)} so far`;
  };
  worker.postMessage(file);
}

cancel.onclick = reset;
chooser.onchange = () => {
  open(chooser.files?.[0]);
  // The same file may be chosen again.
  chooser.value = "";
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  open(event.dataTransfer?.files[0]);
};
