// Finds the archive in one that extracts itself.

import { characters } from "./sniff.js";

/** In an archive that extracts itself, this lies between the program and the archive. */
const ARCHIVE_MARK = "\nLUISA ARCHIVE\n\0";
/** Where the header of a 64-bit ELF program has the position of its table of sections, the length of an entry, and their count. */
const ELF = { headerLen: 64, sectionTable: 0x28, entryLen: 0x3a, entryCount: 0x3c };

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
