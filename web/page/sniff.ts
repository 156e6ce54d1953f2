// What the first bytes of a file say about it.

const MAGICS = {
  zip: ["PK\x03\x04", "PK\x05\x06", "PK\x07\x08"],
  "7z": ["7z\xBC\xAF\x27\x1C"],
  RAR: ["Rar!\x1A\x07"],
  xz: ["\xFD7zXZ\0"],
  zstd: ["\x28\xB5\x2F\xFD"],
  bzip2: ["BZh"],
  program: ["MZ", "\x7FELF"],
};

export type Kind = keyof typeof MAGICS | "tar";

const TAR_MAGIC = { at: 257, text: "ustar" };

/** Each byte becomes the character with its number. */
export async function characters(bytes: Blob): Promise<string> {
  return String.fromCharCode(...new Uint8Array(await bytes.arrayBuffer()));
}

/** The kind of a file that this page does not decode, if it is a well-known one. */
export async function kindOf(file: Blob): Promise<Kind | undefined> {
  const start = await characters(file.slice(0, TAR_MAGIC.at + TAR_MAGIC.text.length));
  if (start.startsWith(TAR_MAGIC.text, TAR_MAGIC.at)) return "tar";
  const kinds = Object.keys(MAGICS) as (keyof typeof MAGICS)[];
  return kinds.find((kind) => MAGICS[kind].some((magic) => start.startsWith(magic)));
}

/** Whether `file` is in luisa's own format, with or without armor. Only that checks its bytes before it gives them out. */
export async function isLsa(file: Blob): Promise<boolean> {
  const start = await characters(file.slice(0, 16));
  return start.startsWith("\x8C") || start === "-----BEGIN LUISA";
}
