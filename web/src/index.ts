import { load } from "#load";
import { bytesOf, decode } from "./decoder.js";

export { LuisaError, type LuisaErrorCode } from "./error.js";

export interface Options {
  /** The most bytes that decoding one block may take. The default is 2 GiB. */
  memoryLimit?: number;
}

let compiled: Promise<WebAssembly.Module> | undefined;

function compile(): Promise<WebAssembly.Module> {
  compiled ??= load().then((bytes) => WebAssembly.compile(bytes));
  // A failed download may be tried again.
  compiled.catch(() => (compiled = undefined));
  return compiled;
}

/**
 * Decompresses `.lsa` data, as a `DecompressionStream` does gzip. No byte comes out before its block has passed its check.
 *
 * A block is decoded in one go, which may take seconds. On a page, use it in a worker.
 */
export class LuisaDecompressionStream implements TransformStream<BufferSource, Uint8Array<ArrayBuffer>> {
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  readonly writable: WritableStream<BufferSource>;

  constructor({ memoryLimit }: Options = {}) {
    if (memoryLimit !== undefined && !(Number.isSafeInteger(memoryLimit) && memoryLimit >= 0)) {
      throw new RangeError("memoryLimit must be a number of bytes");
    }
    // Each chunk is copied, as its writer may use it again. One may decode to gigabytes, so the output is pulled.
    const intake = new TransformStream<BufferSource, Uint8Array>({ transform: (chunk, to) => to.enqueue(bytesOf(chunk).slice()) });
    const input = intake.readable.getReader();
    let pieces: ReturnType<typeof decode> | undefined;
    this.writable = intake.writable;
    this.readable = new ReadableStream({
      async pull(output) {
        try {
          pieces ??= decode(await compile(), input, memoryLimit);
          const { done, value } = await pieces.next();
          if (done) output.close();
          else output.enqueue(value);
        } catch (error) {
          // The writer learns of it too, unless it came from there.
          input.cancel(error).catch(() => undefined);
          throw error;
        }
      },
      cancel: (reason) => input.cancel(reason),
    });
  }
}

/** Decompresses `data` in one call. The result is as large as the data says, so read a stream for data that you do not trust. */
export async function decompress(data: BufferSource, options?: Options): Promise<Uint8Array<ArrayBuffer>> {
  const output = new Blob([bytesOf(data)]).stream().pipeThrough(new LuisaDecompressionStream(options));
  const pieces = [];
  for (let reader = output.getReader(), read = await reader.read(); !read.done; read = await reader.read()) pieces.push(read.value);
  return new Uint8Array(await new Blob(pieces).arrayBuffer());
}
