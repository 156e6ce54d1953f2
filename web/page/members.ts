// The table of an archive's members, with its filter.

import { download, element } from "./dom.js";
import type { Member } from "./tar.js";
import { counted, printable } from "./text.js";

const ROWS_AT_A_TIME = 500;

const section = element("members");
const filter = element<HTMLInputElement>("filter");
const count = element("count");
const rows = element<HTMLTableSectionElement>("rows");
const more = element("more");

/** A button that saves the `member` from the `tar`, or else a word that says why there is none. */
function saver({ name, kind, data }: Member, tar: Blob): HTMLElement | string {
  if (!data) return kind;
  if (data.start + data.size > tar.size) return "lost";
  const onclick = (): void => download(tar.slice(data.start, data.start + data.size), name.slice(name.lastIndexOf("/") + 1));
  return Object.assign(document.createElement("button"), { textContent: "Save", ariaLabel: `Save ${printable(name)}`, onclick });
}

function addRow(member: Member, tar: Blob): void {
  const row = rows.insertRow();
  const nameCell = row.insertCell();
  nameCell.textContent = printable(member.name);
  if (member.target !== undefined) {
    const relation = member.kind === "hard link" ? "the same file as" : "a link to";
    nameCell.append(Object.assign(document.createElement("small"), { textContent: `${relation} ${printable(member.target)}` }));
  }
  row.insertCell().textContent = member.size?.toLocaleString() ?? "";
  row.insertCell().append(saver(member, tar));
}

/** The form in which names are searched: neither case nor the way that an accent is encoded counts. */
function searchable(text: string): string {
  return text.normalize().toLowerCase();
}

/** Shows the `members` of `tar`. With none, the table is hidden. */
export function showMembers(members: Member[], tar: Blob): void {
  const names = members.map(({ name }) => searchable(name));
  let matching = members;
  const addRows = (): void => {
    const shown = rows.rows.length;
    for (const member of matching.slice(shown, shown + ROWS_AT_A_TIME)) addRow(member, tar);
    more.hidden = rows.rows.length === matching.length;
    const all = counted(members.length, "member");
    const found = matching.length === members.length ? all : `${matching.length.toLocaleString()} of ${all}`;
    count.textContent = more.hidden ? found : `${found}, of which ${rows.rows.length.toLocaleString()} are shown`;
  };
  const applyFilter = (): void => {
    // People type patterns such as `*.txt`, so a name must hold each part between stars.
    const parts = searchable(filter.value.trim()).split("*");
    matching = members.filter((_, index) => parts.every((part) => names[index]?.includes(part)));
    rows.replaceChildren();
    addRows();
  };
  filter.oninput = applyFilter;
  more.onclick = () => {
    const firstNew = rows.rows.length;
    addRows();
    // The button has moved or gone, so the keyboard goes on from the first new row.
    Object.assign(rows.rows[firstNew] ?? filter, { tabIndex: -1 }).focus();
  };
  filter.value = "";
  section.hidden = members.length === 0;
  applyFilter();
}
