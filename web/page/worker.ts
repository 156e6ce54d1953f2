// Decodes one file, away from the page's own thread.

import { LuisaDecompressionStream, LuisaError, type LuisaErrorCode } from "../src/index.js";
import { archiveStart } from "./sfx.js";
import { isLsa, kindOf, type Kind } from "./sniff.js";
import { Lister, type Listing } from "./tar.js";

export interface Failure {
  code: LuisaErrorCode | "system";
  message: string;
}

/** All that has come of a file. After a failure, `contents` is the part before it. */
export interface Outcome {
  contents: Blob;
  listing: Listing;
  failure?: Failure;
  /** The kind of file, if it is one that this page does not decode. */
  otherKind?: Kind;
  extractsItself?: boolean;
  /** Whether `contents` has passed a check even after a failure. gzip has its only check at the end. */
  isCheckedAsItGoes?: boolean;
}

/** `read` counts the bytes of the compressed file. */
export type WorkerMessage = { read: number } | Outcome;

/** Pieces are gathered into blobs of about this length, which the browser may keep on the disk. */
const BLOB_LEN = 8 << 20;
const READ_LEN = 256 << 10;
const MILLISECONDS_BETWEEN_MESSAGES = 50;

/** Gathers the decoded pieces. */
class Gathered {
  #blobs: Blob[] = [];
  #pieces: Uint8Array<ArrayBuffer>[] = [];
  #piecesLen = 0;

  add(piece: Uint8Array<ArrayBuffer>): void {
    this.#pieces.push(piece);
    this.#piecesLen += piece.length;
    if (this.#piecesLen >= BLOB_LEN) {
      this.#blobs.push(new Blob(this.#pieces.splice(0)));
      this.#piecesLen = 0;
    }
  }

  whole(): Blob {
    return new Blob([...this.#blobs, ...this.#pieces]);
  }
}

function failureOf(cause: unknown): Failure {
  return { code: cause instanceof LuisaError ? cause.code : "system", message: cause instanceof Error ? cause.message : String(cause) };
}

/** Decodes `file` from the position `start`, and passes each piece to `take`. */
async function decode(file: Blob, start: number, take: (piece: Uint8Array<ArrayBuffer>) => void): Promise<void> {
  let read = start;
  let toldAt = 0;
  // The file is read only as it is needed, so that the bar follows the decoding.
  const input = new ReadableStream<BufferSource>({
    async pull(stream) {
      if (read === file.size) return stream.close();
      const chunk = file.slice(read, read + READ_LEN);
      read += chunk.size;
      stream.enqueue(await chunk.arrayBuffer());
    },
  });
  const output = input.pipeThrough(new LuisaDecompressionStream()).getReader();
  for (let { value } = await output.read(); value; { value } = await output.read()) {
    take(value);
    if (performance.now() - toldAt >= MILLISECONDS_BETWEEN_MESSAGES) {
      postMessage({ read } satisfies WorkerMessage);
      toldAt = performance.now();
    }
  }
}

async function open(file: Blob): Promise<Outcome> {
  const lister = new Lister();
  const gathered = new Gathered();
  const outcome: Outcome = { contents: new Blob(), listing: lister.listing };
  try {
    const start = await archiveStart(file);
    outcome.extractsItself = start > 0;
    outcome.isCheckedAsItGoes = await isLsa(file.slice(start));
    outcome.otherKind = await kindOf(file.slice(start));
    await decode(file, start, (piece) => {
      lister.add(piece);
      gathered.add(piece);
    });
  } catch (cause) {
    outcome.failure = failureOf(cause);
  }
  const contents = gathered.whole();
  try {
    // A browser that has no room for a blob says so only when that is read.
    await contents.slice(-1).arrayBuffer();
  } catch {
    return { contents: new Blob(), listing: { members: [] }, failure: { code: "memory", message: `${contents.size} bytes of contents` } };
  }
  return { ...outcome, contents };
}

onmessage = ({ data }: MessageEvent<Blob>) => void open(data).then((outcome) => postMessage(outcome satisfies WorkerMessage));
