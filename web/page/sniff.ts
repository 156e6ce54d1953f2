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
/** In an archive that extracts itself, this lies between the program and the archive. */
const ARCHIVE_MARK = "\nLUISA ARCHIVE\n\0";
/** Where the header of a 64-bit ELF program has the position of its table of sections, the length of an entry, and their count. */
const ELF = { headerLen: 64, sectionTable: 0x28, entryLen: 0x3a, entryCount: 0x3c };

/** Each byte becomes the character with its number. */
async function characters(bytes: Blob): Promise<string> {
  return String.fromCharCode(...new Uint8Array(await bytes.arrayBuffer()));
}

/** The kind of a file that this page does not decode, if it is a well-known one. */
export async function kindOf(file: Blob): Promise<Kind | undefined> {
  const start = await characters(file.slice(0, TAR_MAGIC.at + TAR_MAGIC.text.length));
  if (start.startsWith(TAR_MAGIC.text, TAR_MAGIC.at)) return "tar";
  const kinds = Object.keys(MAGICS) as (keyof typeof MAGICS)[];
  return kinds.find((kind) => MAGICS[kind].some((magic) => start.startsWith(magic)));
}

/** Where the archive starts in one that extracts itself, and 0 in any other file. The program ends with its table of sections. */
export async function archiveStart(file: Blob): Promise<number> {
  if (file.size < ELF.headerLen || (await characters(file.slice(0, 4))) !== "\x7FELF") return 0;
  const header = new DataView(await file.slice(0, ELF.headerLen).arrayBuffer());
  const isLittleEndian = true;
  const tableLen = header.getUint16(ELF.entryLen, isLittleEndian) * header.getUint16(ELF.entryCount, isLittleEndian);
  const programLen = Number(header.getBigUint64(ELF.sectionTable, isLittleEndian)) + tableLen;
  const start = programLen + ARCHIVE_MARK.length;
  return start <= file.size && (await characters(file.slice(programLen, start))) === ARCHIVE_MARK ? start : 0;
}
