// The page: takes files, has a worker decode them, and shows the outcome.
// Whatever comes from a file is shown as text, and never as markup.

import { choose, type Input } from "./choice.js";
import { download, element } from "./dom.js";
import { explainLeftOut, explainOutcome, isWhole } from "./explain.js";
import { showMembers } from "./members.js";
import { counted, printable } from "./text.js";
import type { WorkerMessage, Outcome } from "./worker.js";

/** The source of the worker, which the build puts in. */
declare const WORKER: string;

const chooser = element<HTMLInputElement>("file");
const status = element("status");
const problems = element("problem");
const progress = element<HTMLProgressElement>("progress");
const cancel = element("cancel");
const save = element("save");
const workerScript = URL.createObjectURL(new Blob([WORKER], { type: "text/javascript" }));
let worker: Worker | undefined;

function showProblems(lines: string[]): void {
  problems.append(...lines.map((textContent) => Object.assign(document.createElement("p"), { textContent })));
}

/** Ends any decoding. A hidden button cannot keep the keyboard's focus, so that goes on to `next`. */
function stopWork(next: HTMLElement): void {
  worker?.terminate();
  if (document.activeElement === cancel) next.focus();
  progress.hidden = true;
  cancel.hidden = true;
}

function reset(): void {
  stopWork(chooser);
  status.replaceChildren();
  problems.replaceChildren();
  save.hidden = true;
  save.onclick = null;
  showMembers([], new Blob());
}

/** The name under which the contents of the file `name` are saved. */
function nameOfContents(name: string, outcome: Outcome): string {
  let original = name.replace(/\.(tgz|taz)$/i, ".tar").replace(/(?<=.)\.(lsa|gz|zz?|run)$/i, "");
  if (outcome.listing.members.length > 0 && !/\.tar$/i.test(original)) original += ".tar";
  if (!isWhole(outcome)) return `${original}.part`;
  return original === name ? `${name}.out` : original;
}

function describe({ name, bytes, volumes }: Input, outcome: Outcome): string {
  const { contents, listing, extractsItself } = outcome;
  const inVolumes = volumes && volumes.last > volumes.first ? ` in ${counted(volumes.last, "volume")}` : "";
  const file = `${printable(name)}: ${counted(bytes.size, "byte")}${inVolumes}`;
  const size = counted(contents.size, "byte");
  if (!isWhole(outcome)) {
    if (contents.size === 0) return `${file}.`;
    return `${file}. The first ${size} of its contents ${outcome.isCheckedAsItGoes ? "are undamaged" : "were decoded, but may be wrong"}.`;
  }
  const inMembers = listing.members.length > 0 && !listing.fault ? ` in ${counted(listing.members.length, "member")}` : "";
  const remark = extractsItself ? " It is a self-extracting archive. You need not run it: save its members here." : "";
  return `${file}, which hold ${size}${inMembers}.${remark}`;
}

function finish(input: Input, outcome: Outcome): void {
  status.textContent = describe(input, outcome);
  showProblems(explainOutcome(input, outcome));
  save.textContent = isWhole(outcome) ? "Save the contents" : outcome.isCheckedAsItGoes ? "Save the undamaged part" : "Save what was decoded";
  save.onclick = () => download(outcome.contents, nameOfContents(input.name, outcome));
  save.hidden = !isWhole(outcome) && outcome.contents.size === 0;
  showMembers(outcome.listing.members, outcome.contents);
  stopWork(save.hidden ? chooser : save);
}

function startWork(input: Input): void {
  const total = input.bytes.size;
  progress.removeAttribute("value");
  progress.hidden = false;
  cancel.hidden = false;
  status.textContent = `Reading ${printable(input.name)}`;
  worker = new Worker(workerScript);
  worker.onerror = ({ message }) => finish(input, { contents: new Blob(), listing: { members: [] }, failure: { code: "system", message } });
  worker.onmessage = ({ data }: MessageEvent<WorkerMessage>) => {
    if (!("read" in data)) return finish(input, data);
    progress.value = data.read / total;
    status.textContent = `Reading ${printable(input.name)}: ${data.read.toLocaleString()} of ${counted(total, "byte")} so far`;
  };
  worker.postMessage(input.bytes);
}

/** Opens what the user has given at once: some `files`, and the names of any `folders`. */
function open(files: File[], folders: string[]): void {
  if (files.length + folders.length === 0) return;
  reset();
  const { input, leftOut } = choose(files);
  showProblems(explainLeftOut(leftOut, folders));
  if (input) startWork(input);
}

cancel.onclick = () => {
  reset();
  chooser.focus();
};
chooser.onchange = () => {
  open([...(chooser.files ?? [])], []);
  // The same file may be chosen again.
  chooser.value = "";
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  const files: File[] = [];
  const folders: string[] = [];
  for (const item of event.dataTransfer?.items ?? []) {
    const entry = item.webkitGetAsEntry();
    const file = item.getAsFile();
    if (entry?.isDirectory) folders.push(entry.name);
    else if (file) files.push(file);
  }
  open(files, folders);
};
