import { readFile } from "node:fs/promises";

export function load(): Promise<BufferSource> {
  return readFile(new URL("./luisa.wasm", import.meta.url));
}
