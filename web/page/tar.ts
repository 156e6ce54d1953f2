// The members of a tar, from its bytes as they pass.

export interface Member {
  name: string;
  kind: "file" | "sparse file" | "folder" | "link" | "special file";
  size: number;
  /** Where its data starts in the tar. */
  start: number;
}

const RECORD = 512;
const LONGEST_EXTENSION = 16 << 20;
const KINDS: Record<string, Member["kind"]> = { 1: "link", 2: "link", 3: "special file", 4: "special file", 5: "folder", 6: "special file", S: "sparse file" };

function text(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return new TextDecoder().decode(end < 0 ? bytes : bytes.subarray(0, end));
}

/** In octal, or after a high bit in base 256. */
function number(field: Uint8Array): number {
  return field[0] === 0x80 ? field.subarray(1).reduce((sum, byte) => sum * 256 + byte, 0) : parseInt(text(field).trim() || "0", 8);
}

function isSound(header: Uint8Array): boolean {
  return header.reduce((sum, byte, at) => sum + (at >= 148 && at < 156 ? 32 : byte), 0) === number(header.subarray(148, 156));
}

/** Each record of an extended header is its length, a space, `key=value` and a newline. */
function records(bytes: Uint8Array): [string, string][] {
  const all: [string, string][] = [];
  for (let space; (space = bytes.indexOf(32)) > 0; ) {
    const len = Number(text(bytes.subarray(0, space)));
    if (!(len > space)) break;
    const [key = "", ...value] = text(bytes.subarray(space + 1, len - 1)).split("=");
    all.push([key, value.join("=")]);
    bytes = bytes.subarray(len);
  }
  return all;
}

/** Asks for so many bytes after skipping so many. */
type Walk = Generator<[skip: number, len: number], void, Uint8Array>;

function* walk(members: Member[], position: () => number): Walk {
  for (let skip = 0, said = new Map<string, string>(); ; ) {
    const header = yield [skip, RECORD];
    skip = 0;
    // Another tar may be joined to the end of one.
    if (members.length > 0 && header.every((byte) => byte === 0)) continue;
    const [type, own] = [String.fromCharCode(header[156] ?? 0), number(header.subarray(124, 136))];
    const isExtension = "LKxXg".includes(type);
    const stored = type === "5" ? 0 : isExtension ? own : Number(said.get("size") ?? own);
    if (!isSound(header) || !Number.isSafeInteger(stored) || stored < 0 || (isExtension && stored > LONGEST_EXTENSION)) return;
    const padded = Math.ceil(stored / RECORD) * RECORD;
    if (isExtension) {
      const data = yield [0, padded];
      if (type === "L") said.set("path", text(data));
      if ("xX".includes(type)) records(data.subarray(0, stored)).forEach(([key, value]) => said.set(key, value));
      continue;
    }
    for (let hasMore = type === "S" && header[482]; hasMore; ) hasMore = (yield [0, RECORD])[504];
    const prefix = text(header.subarray(257, 263)) === "ustar" ? text(header.subarray(345, 500)) : "";
    const name = said.get("GNU.sparse.name") ?? said.get("path") ?? (prefix && `${prefix}/`) + text(header.subarray(0, 100));
    const whole = type === "S" ? number(header.subarray(483, 495)) : (said.get("GNU.sparse.realsize") ?? said.get("GNU.sparse.size"));
    const kind = whole === undefined ? (KINDS[type] ?? (name.endsWith("/") ? "folder" : "file")) : "sparse file";
    if (type !== "V") members.push({ name, kind, size: Number(whole ?? stored), start: position() });
    [skip, said] = [padded, new Map<string, string>()];
  }
}

/** Data that is not a tar has no members. */
export class Lister {
  readonly members: Member[] = [];
  #position = 0;
  #walk = walk(this.members, () => this.#position);
  #skip = 0;
  #wanted: Uint8Array | undefined;
  #filled = 0;

  constructor() {
    this.#ask(this.#walk.next());
  }

  #ask({ value }: ReturnType<Walk["next"]>): void {
    [this.#skip, this.#wanted, this.#filled] = [value?.[0] ?? 0, value ? new Uint8Array(value[1]) : undefined, 0];
  }

  add(bytes: Uint8Array): void {
    while (this.#wanted && bytes.length > 0) {
      const skipped = Math.min(this.#skip, bytes.length);
      const taken = bytes.subarray(skipped, skipped + this.#wanted.length - this.#filled);
      this.#wanted.set(taken, this.#filled);
      this.#skip -= skipped;
      this.#filled += taken.length;
      this.#position += skipped + taken.length;
      bytes = bytes.subarray(skipped + taken.length);
      if (this.#filled === this.#wanted.length) this.#ask(this.#walk.next(this.#wanted));
    }
  }
}
