// What the page says when something is wrong. Its reader may have no luisa, so each message has a
// next step that needs none, where there is one.

import { volumeName, type Input } from "./choice.js";
import type { Kind } from "./sniff.js";
import { counted, printable } from "./text.js";
import type { Failure, Outcome } from "./worker.js";

const ASK_AGAIN = "Download it again, or ask the sender for another copy.";
const ASK_FOR_ZIP = "Ask the sender for a zip instead, or open it with the program luisa.";
const USE_ARCHIVER = "This page does not open those, but programs such as 7-Zip, Keka or tar do.";

const OTHER_KINDS: Record<Kind, string> = {
  zip: "This is a zip file. This page does not open those, but your computer or phone does: double-click or tap it.",
  "7z": "This is a 7z file. This page does not open those, but programs such as 7-Zip or Keka do.",
  RAR: "This is a RAR file. This page does not open those, but programs such as 7-Zip or Keka do.",
  xz: `This is an xz file. ${USE_ARCHIVER}`,
  zstd: `This is a zstd file. ${USE_ARCHIVER}`,
  bzip2: `This is a bzip2 file. ${USE_ARCHIVER}`,
  tar: `This is a tar file, and not compressed. ${USE_ARCHIVER}`,
  program: "This is a program, with no archive of luisa in it. If it should extract itself, 7-Zip may open it without running it.",
};

const FAILURES: Partial<Record<Failure["code"], string>> = {
  "not-compressed": "This is not a .lsa file. It may not be compressed at all, so try opening it as it is.",
  foreign: `This file is in a format that this page does not read. ${ASK_FOR_ZIP}`,
  encrypted:
    "This file is encrypted, and this page cannot decrypt it. With the key or the passphrase, the program age can: " +
    "drop its result here. Or ask the sender for a copy that is not encrypted.",
  truncated: `This file is cut short. ${ASK_AGAIN}`,
  damaged: `This file is damaged. ${ASK_AGAIN} Failing that, the program luisa may save more of it, with --recover.`,
  "trailing-data": "All of it was read, but other bytes follow its end.",
  newer: "This file was made by a newer luisa than this page. Ask the sender for a newer page, or for a zip.",
  dictionary: "This file can be read only with the dictionary that it was made with. Ask the sender for a copy that needs none.",
  patch: "This file is a patch: it holds only the changes to an older file. Ask the sender for a full copy.",
  memory: `This file needs more memory than the page can have. ${ASK_FOR_ZIP}`,
};

/** Whether all that the file holds was decoded. */
export function isWhole({ failure }: Outcome): boolean {
  return !failure || failure.code === "trailing-data";
}

function explainFailure({ name, bytes, volumes }: Input, { contents, otherKind }: Outcome, { code, message }: Failure): string {
  const gaveNothing = contents.size === 0;
  if (bytes.size === 0) return `This file is empty. ${ASK_AGAIN}`;
  if (volumes && volumes.first > 1 && gaveNothing) {
    return "This looks like a later volume of a file that was split. Drop all its volumes together, from the one that ends in .001.";
  }
  if (otherKind && gaveNothing) return OTHER_KINDS[otherKind];
  if (volumes && code === "truncated") {
    const next = printable(volumeName(name, volumes.last + 1));
    return `This file was split, and the volume ${next} is missing, or else one is cut short. Drop all its volumes together.`;
  }
  const explanation = FAILURES[code] ?? `This file could not be read (${message}). ${ASK_FOR_ZIP}`;
  const detailHelps = code === "damaged" || code === "memory" || code === "newer";
  return detailHelps ? `${explanation} (${message})` : explanation;
}

function explainListing(outcome: Outcome): string | undefined {
  const { fault } = outcome.listing;
  if (!fault) return undefined;
  if (!isWhole(outcome)) return "The list of members is incomplete.";
  if (fault === "trailing bytes") return "Other bytes follow the end of the tar inside this file, so the list of members may be incomplete.";
  const what = fault === "cut" ? "is cut short" : "is corrupt";
  return `The tar inside this file ${what}, so the list of members is incomplete. That happened before it was compressed: ask the sender to make it again.`;
}

/** Each problem with an `input` that has been read. */
export function explainOutcome(input: Input, outcome: Outcome): string[] {
  const { failure, contents, isCheckedAsItGoes } = outcome;
  const isUnchecked = !isWhole(outcome) && contents.size > 0 && !isCheckedAsItGoes;
  const lines = [
    failure && explainFailure(input, outcome, failure),
    isUnchecked ? "This format is checked only at its end, so anything that you save from it may be damaged." : undefined,
    explainListing(outcome),
  ];
  return lines.filter((text) => text !== undefined);
}

/** Names a few of the `names`, and counts the rest. */
function some(names: string[]): string {
  const shown = names.slice(0, 3).map(printable).join(", ");
  return names.length > 3 ? `${shown} and ${counted(names.length - 3, "other")}` : shown;
}

/** What to say of the `files` and `folders` that were dropped, but not opened. */
export function explainLeftOut(files: string[], folders: string[]): string[] {
  const lines = [];
  if (folders.length > 0) lines.push(`Not opened: ${some(folders)}. This page cannot open a folder. Drop a .lsa file from inside it.`);
  if (files.length > 0) lines.push(`Not opened: ${some(files)}. This page opens one file at a time, or all the volumes of one.`);
  return lines;
}
