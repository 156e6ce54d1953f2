import { load } from "#load";
import { bytesOf, decode } from "./decoder.js";

export { LuisaError, type LuisaErrorCode } from "./error.js";

export interface Options {
  /** The most bytes that decoding one block may take. The default is 2 GiB. */
  memoryLimit?: number;
  /** The bytes of the dictionary that the data was compressed with, if any. */
  dictionary?: BufferSource;
}

let compiled: Promise<WebAssembly.Module> | undefined;

function compile(): Promise<WebAssembly.Module> {
  compiled ??= load().then((bytes) => WebAssembly.compile(bytes));
  // A failed download may be tried again.
  compiled.catch(() => (compiled = undefined));
  return compiled;
}

/** A promise, with the means to settle it. Its rejection is never reported as unhandled. */
function outcome(): { promise: Promise<void>; resolve: () => void; reject: (reason: unknown) => void } {
  let resolve!: () => void;
  let reject!: (reason: unknown) => void;
  const promise = new Promise<void>((onSuccess, onFailure) => {
    resolve = onSuccess;
    reject = onFailure;
  });
  promise.catch(() => undefined);
  return { promise, resolve, reject };
}

/**
 * Decompresses `.lsa` data, as a `DecompressionStream` does gzip. No byte of a `.lsa` file comes out
 * before its block has passed its check.
 *
 * Nothing is decoded before the first read. Closing the writable side succeeds only once all the input
 * has decoded, so read while you write.
 *
 * A block is decoded in one go, which may take seconds. On a page, use it in a worker.
 */
export class LuisaDecompressionStream implements TransformStream<BufferSource, Uint8Array<ArrayBuffer>> {
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  readonly writable: WritableStream<BufferSource>;

  constructor({ memoryLimit, dictionary }: Options = {}) {
    if (memoryLimit !== undefined && !(Number.isSafeInteger(memoryLimit) && memoryLimit >= 0)) {
      throw new RangeError("memoryLimit must be a number of bytes");
    }
    const dictionaryBytes = dictionary === undefined ? undefined : bytesOf(dictionary).slice();
    // The queue holds one chunk. It is a copy, as the writer may use its buffer again.
    const queue = new TransformStream<BufferSource, Uint8Array>(
      { transform: (chunk, to) => to.enqueue(bytesOf(chunk).slice()) },
      undefined,
      { highWaterMark: 1 },
    );
    const queueWriter = queue.writable.getWriter();
    const queueReader = queue.readable.getReader();
    const decoded = outcome();
    let pieces: Promise<ReturnType<typeof decode>> | undefined;
    let comingPiece: Promise<IteratorResult<Uint8Array<ArrayBuffer>, void>> | undefined;
    let isClosing = false;

    const stopWriter = (reason: unknown): Promise<void> => {
      decoded.reject(reason);
      return queueReader.cancel(reason).catch(() => undefined);
    };
    /** Starts to decode the next piece, unless that has been done. */
    const nextPiece = (): NonNullable<typeof comingPiece> => {
      pieces ??= compile().then((module) => decode(module, queueReader, memoryLimit, dictionaryBytes));
      if (comingPiece === undefined) {
        comingPiece = pieces.then((all) => all.next());
        comingPiece.then(({ done }) => done && decoded.resolve(), stopWriter);
      }
      return comingPiece;
    };
    /** A reader that has had all the bytes may never read again, and a closing writer must still hear. */
    const lookForEnd = (): void => {
      if (isClosing && pieces !== undefined) void nextPiece();
    };

    this.writable = new WritableStream({
      start: (controller) => void decoded.promise.catch((reason: unknown) => controller.error(reason)),
      write: (chunk) => queueWriter.write(chunk),
      abort: (reason) => queueWriter.abort(reason),
      async close() {
        await queueWriter.close();
        isClosing = true;
        lookForEnd();
        await decoded.promise;
      },
    });
    // One chunk may decode to gigabytes, so a piece is made only when a reader asks for one.
    this.readable = new ReadableStream(
      {
        async pull(output) {
          const piece = await nextPiece();
          if (piece.done) return output.close();
          comingPiece = undefined;
          output.enqueue(piece.value);
          lookForEnd();
        },
        cancel: stopWriter,
      },
      { highWaterMark: 0 },
    );
  }
}

/** Decompresses `data` in one call. The result is as large as the data says, so read a stream for data that you do not trust. */
export async function decompress(data: BufferSource, options?: Options): Promise<Uint8Array<ArrayBuffer>> {
  const output = new Blob([bytesOf(data)]).stream().pipeThrough(new LuisaDecompressionStream(options));
  const pieces = [];
  for (let reader = output.getReader(), read = await reader.read(); !read.done; read = await reader.read()) pieces.push(read.value);
  return new Uint8Array(await new Blob(pieces).arrayBuffer());
}
