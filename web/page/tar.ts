// Lists the members of a tar from its bytes, as they pass.

/** A run of bytes in the tar. */
export interface Span {
  start: number;
  size: number;
}

export interface Member {
  name: string;
  kind: "file" | "sparse file" | "folder" | "symbolic link" | "hard link" | "special file";
  /** The length of the file. A hard link has that of the file that it names. */
  size?: number;
  /** What a link leads to. */
  target?: string;
  /** Where the tar holds the whole file, for a file and for a hard link to one. */
  data?: Span;
}

export interface Listing {
  members: Member[];
  /** Why the list may lack members: the tar stops before its end mark, a header is invalid, or what follows the end mark is no tar. */
  fault?: "cut" | "corrupt" | "trailing bytes";
}

const RECORD = 512;
const LONGEST_EXTENSION = 16 << 20;

/** Where each field of a header starts and ends. */
const FIELDS = {
  name: [0, 100],
  size: [124, 136],
  checksum: [148, 156],
  type: [156, 157],
  target: [157, 257],
  magic: [257, 263],
  prefix: [345, 500],
  sparseSize: [483, 495],
} as const;
/** These bytes of a sparse member's header, and of each record after it, say that its map goes on. */
const MAP_GOES_ON = { inHeader: 482, inRecord: 504 };

const KINDS: Record<string, Member["kind"]> = {
  1: "hard link",
  2: "symbolic link",
  3: "special file",
  4: "special file",
  5: "folder",
  6: "special file",
  S: "sparse file",
};
/** The types of the headers that describe the next member, or all later ones. */
const EXTENSIONS = ["L", "K", "x", "X", "g"];
const LABEL = "V";

function field(header: Uint8Array, name: keyof typeof FIELDS): Uint8Array {
  const [start, end] = FIELDS[name];
  return header.subarray(start, end);
}

function text(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return new TextDecoder().decode(end < 0 ? bytes : bytes.subarray(0, end));
}

/** A number is in octal, or after a high bit in base 256. */
function number(bytes: Uint8Array): number {
  if (bytes[0] === 0x80) return bytes.subarray(1).reduce((sum, byte) => sum * 256 + byte, 0);
  return parseInt(text(bytes).trim() || "0", 8);
}

/** The checksum is the sum of the header's bytes, with spaces in place of the checksum itself. */
function passesCheck(header: Uint8Array): boolean {
  const sum = (bytes: Uint8Array): number => bytes.reduce((total, byte) => total + byte, 0);
  const checksum = field(header, "checksum");
  return sum(header) - sum(checksum) + checksum.length * " ".charCodeAt(0) === number(checksum);
}

/** What the extension headers say of the next member, under the keys of the pax format. */
type Overrides = Map<string, string>;

/** Each record of a pax header is its length, a space, `key=value` and a newline. */
function addPaxRecords(bytes: Uint8Array, overrides: Overrides): void {
  for (let space; (space = bytes.indexOf(32)) > 0; ) {
    const len = Number(text(bytes.subarray(0, space)));
    if (!(len > space)) break;
    const [key = "", ...value] = text(bytes.subarray(space + 1, len - 1)).split("=");
    overrides.set(key, value.join("="));
    bytes = bytes.subarray(len);
  }
}

/** The member with this `header`, whose `stored` bytes follow it in the tar. */
function memberOf(header: Uint8Array, overrides: Overrides, stored: Span): Member {
  const type = text(field(header, "type"));
  const prefix = text(field(header, "magic")) === "ustar" ? text(field(header, "prefix")) : "";
  const ownName = (prefix && `${prefix}/`) + text(field(header, "name"));
  const name = overrides.get("GNU.sparse.name") ?? overrides.get("path") ?? ownName;
  const sparseSize = type === "S" ? number(field(header, "sparseSize")) : (overrides.get("GNU.sparse.realsize") ?? overrides.get("GNU.sparse.size"));
  if (sparseSize !== undefined) return { name, kind: "sparse file", size: Number(sparseSize) };
  const kind = KINDS[type] ?? (name.endsWith("/") ? "folder" : "file");
  if (kind === "file") return { name, kind, size: stored.size, data: stored };
  if (kind === "hard link" || kind === "symbolic link") {
    return { name, kind, target: overrides.get("linkpath") ?? text(field(header, "target")) };
  }
  return { name, kind };
}

/** `name` without `.` parts and extra slashes, the form in which a hard link finds its file. */
function plain(name: string): string {
  return name.split("/").filter((part) => part !== "" && part !== ".").join("/");
}

/** Asks for `len` bytes, after skipping `skip`. */
interface Request {
  skip: number;
  len: number;
}

/** Goes through the headers, and keeps `listing` right for a tar that ends at the current request. */
function* walk(listing: Listing, position: () => number): Generator<Request, void, Uint8Array> {
  const latestByName = new Map<string, Member>();
  let overrides: Overrides = new Map();
  let skip = 0;
  for (let isFirst = true; ; isFirst = false) {
    const header = yield { skip, len: RECORD };
    skip = 0;
    // Records of zeros end a tar, but another tar may be joined to it.
    if (!isFirst && header.every((byte) => byte === 0)) {
      delete listing.fault;
      continue;
    }
    const type = text(field(header, "type"));
    const isExtension = EXTENSIONS.includes(type);
    const ownSize = number(field(header, "size"));
    const size = type === "5" ? 0 : isExtension ? ownSize : Number(overrides.get("size") ?? ownSize);
    if (!passesCheck(header) || !Number.isSafeInteger(size) || size < 0 || (isExtension && size > LONGEST_EXTENSION)) {
      const isAfterEndMark = !isFirst && !listing.fault;
      const isTar = !isFirst || text(field(header, "magic")).startsWith("ustar");
      if (isTar) listing.fault = isAfterEndMark ? "trailing bytes" : "corrupt";
      return;
    }
    listing.fault = "cut";
    const padded = Math.ceil(size / RECORD) * RECORD;
    if (isExtension) {
      const data = yield { skip: 0, len: padded };
      if (type === "L") overrides.set("path", text(data));
      if (type === "K") overrides.set("linkpath", text(data));
      if (type === "x" || type === "X") addPaxRecords(data.subarray(0, size), overrides);
      continue;
    }
    let mapGoesOn = type === "S" && header[MAP_GOES_ON.inHeader];
    while (mapGoesOn) mapGoesOn = (yield { skip: 0, len: RECORD })[MAP_GOES_ON.inRecord];

    const member = memberOf(header, overrides, { start: position(), size });
    if (member.kind === "hard link") {
      const original = latestByName.get(plain(member.target ?? ""));
      member.size = original?.size;
      member.data = original?.data;
    }
    if (type !== LABEL) {
      listing.members.push(member);
      latestByName.set(plain(member.name), member);
    }
    skip = padded;
    overrides = new Map();
  }
}

/** Takes bytes in pieces of any length. Data that is not a tar has no members and no fault. */
export class Lister {
  readonly listing: Listing = { members: [] };
  #position = 0;
  #walk = walk(this.listing, () => this.#position);
  #skip = 0;
  /** The bytes that the walk has asked for. Once it has ended, there are none. */
  #wanted: Uint8Array | undefined;
  #filled = 0;

  constructor() {
    this.#take(this.#walk.next());
  }

  #take({ value: request }: IteratorResult<Request, void>): void {
    this.#skip = request?.skip ?? 0;
    this.#wanted = request ? new Uint8Array(request.len) : undefined;
    this.#filled = 0;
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
      if (this.#filled === this.#wanted.length) this.#take(this.#walk.next(this.#wanted));
    }
  }
}
