// One stream of the C interface, in an instance of its own. The memory of an instance never shrinks, but goes with it.

import { CODES, LuisaError } from "./error.js";

interface Exports {
  memory: WebAssembly.Memory;
  _initialize?: () => void;
  luisa_room(len: number): number;
  luisa_options_new(): number;
  luisa_options_set(options: number, setting: number, value: bigint): number;
  luisa_dictionary_new(data: number, len: number, dictionary: number): number;
  luisa_options_set_dictionary(options: number, dictionary: number): number;
  luisa_decoder_new(options: number, stream: number): number;
  luisa_stream_run(stream: number, io: number, isLast: number): number;
  luisa_last_error(): number;
}

const END = 1;
const MEMORY_LIMIT = 2;
/** Bytes go in and come out in pieces of at most this length. */
const PIECE = 256 << 10;
const NOT_SUPPORTED = 52;

/** The little that it asks of WASI. It has no files, no threads, no environment, and no use for the time. */
function imports(module: WebAssembly.Module, memory: () => ArrayBuffer): WebAssembly.Imports {
  const zero = (at: number, len: number): number => (new Uint8Array(memory(), at >>> 0, len).fill(0), 0);
  const wanted = WebAssembly.Module.imports(module);
  const calls = {
    ...Object.fromEntries(wanted.map(({ name }) => [name, () => NOT_SUPPORTED])),
    clock_time_get: (_clock: number, _precision: bigint, at: number) => zero(at, 8),
    environ_sizes_get: (count: number, size: number) => zero(count, 4) + zero(size, 4),
    random_get: (at: number, len: number) => (crypto.getRandomValues(new Uint8Array(memory(), at >>> 0, len)), 0),
  };
  return Object.fromEntries(wanted.map(({ module }) => [module, calls]));
}

/** What `input` decodes to. Nothing is read or decoded before it is asked for. */
export async function* decode(
  module: WebAssembly.Module,
  input: ReadableStreamDefaultReader<Uint8Array>,
  memoryLimit?: number,
  dictionary?: Uint8Array,
): AsyncGenerator<Uint8Array<ArrayBuffer>, void> {
  const instance = await WebAssembly.instantiate(module, imports(module, () => memory()));
  const c = instance.exports as unknown as Exports;
  const memory = (): ArrayBuffer => c.memory.buffer;
  const checked = (call: () => number): number => {
    let status: number;
    try {
      status = call();
    } catch (cause) {
      throw new LuisaError("internal", "the decoder stopped: the data is damaged, or there is too little memory", { cause });
    }
    if (status >= 0) return status;
    const text = new Uint8Array(memory(), c.luisa_last_error() >>> 0);
    throw new LuisaError(CODES[-status - 1] ?? "internal", new TextDecoder().decode(text.subarray(0, text.indexOf(0))));
  };

  c._initialize?.();
  const [io, inRoom, outRoom, options] = [c.luisa_room(16), c.luisa_room(PIECE), c.luisa_room(PIECE), c.luisa_options_new()];
  /** The fields of `luisa_io`. A view is lost when the memory grows. */
  const fields = (): Uint32Array => new Uint32Array(memory(), io, 4);
  if (memoryLimit !== undefined) checked(() => c.luisa_options_set(options, MEMORY_LIMIT, BigInt(memoryLimit)));
  if (dictionary !== undefined) {
    const room = c.luisa_room(dictionary.length);
    new Uint8Array(memory()).set(dictionary, room);
    checked(() => c.luisa_dictionary_new(room, dictionary.length, io));
    checked(() => c.luisa_options_set_dictionary(options, fields()[0] ?? 0));
  }
  checked(() => c.luisa_decoder_new(options, io));
  const stream = fields()[0] ?? 0;

  for (let chunk: Uint8Array = new Uint8Array(), isLast = false, wantsInput = true; ; ) {
    if (wantsInput && chunk.length === 0 && !isLast) {
      const { done, value } = await input.read();
      if (!done) chunk = value;
      isLast = done;
    }
    const given = wantsInput ? chunk.subarray(0, PIECE) : chunk.subarray(0, 0);
    new Uint8Array(memory()).set(given, inRoom);
    fields().set([inRoom, given.length, outRoom, PIECE]);
    let status: number;
    try {
      status = checked(() => c.luisa_stream_run(stream, io, Number(isLast)));
    } finally {
      // The bytes that came before an error are given out first.
      const made = PIECE - (fields()[3] ?? PIECE);
      if (made > 0) yield new Uint8Array(memory(), outRoom, made).slice();
    }
    if (status === END) return;
    chunk = chunk.subarray(given.length - (fields()[1] ?? 0));
    wantsInput = fields()[3] !== 0;
  }
}

export function bytesOf(chunk: BufferSource): Uint8Array<ArrayBuffer> {
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (chunk instanceof ArrayBuffer) return new Uint8Array(chunk);
  throw new TypeError("a chunk must be an ArrayBuffer or a view of one");
}
