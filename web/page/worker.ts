// Decodes one file, away from the page's own thread.

import { LuisaDecompressionStream, LuisaError, type LuisaErrorCode } from "../src/index.js";
import { Lister, type Member } from "./tar.js";

export type News =
  | { kind: "progress"; read: number; size: number }
  | { kind: "end"; contents: Blob; members: Member[]; error?: { code: LuisaErrorCode | "system"; message: string } };

/** Pieces are gathered into blobs of about this length, which the browser may keep on the disk. */
const PART = 8 << 20;
const READ = 256 << 10;
const MILLISECONDS_BETWEEN_NEWS = 50;

async function open(file: Blob, tell: (news: News) => void): Promise<void> {
  const [lister, parts] = [new Lister(), [] as Blob[]];
  let [pieces, read, size, kept, toldAt] = [[] as Uint8Array<ArrayBuffer>[], 0, 0, 0, 0];
  // It is read only as it is needed, so that the bar follows the decoding.
  const input = new ReadableStream<BufferSource>({
    async pull(to) {
      if (read === file.size) return to.close();
      to.enqueue(await file.slice(read, (read = Math.min(read + READ, file.size))).arrayBuffer());
    },
  });
  let error;
  try {
    const output = input.pipeThrough(new LuisaDecompressionStream()).getReader();
    for (let { value } = await output.read(); value; { value } = await output.read()) {
      lister.add(value);
      pieces.push(value);
      size += value.length;
      if (size - kept >= PART) {
        parts.push(new Blob(pieces));
        [pieces, kept] = [[], size];
      }
      if (performance.now() - toldAt >= MILLISECONDS_BETWEEN_NEWS) {
        tell({ kind: "progress", read, size });
        toldAt = performance.now();
      }
    }
  } catch (cause) {
    error = { code: cause instanceof LuisaError ? cause.code : ("system" as const), message: cause instanceof Error ? cause.message : String(cause) };
  }
  const contents = new Blob([...parts, ...pieces]);
  try {
    // A browser that has no room for it says so only when it is read.
    await contents.slice(-1).arrayBuffer();
  } catch {
    return tell({ kind: "end", contents: new Blob(), members: [], error: { code: "memory", message: `${size} bytes of contents` } });
  }
  tell({ kind: "end", contents, members: lister.members, error });
}

onmessage = ({ data }: MessageEvent<Blob>) => void open(data, (news) => postMessage(news));
