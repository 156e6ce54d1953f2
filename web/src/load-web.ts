export async function load(): Promise<BufferSource> {
  const response = await fetch(new URL("./luisa.wasm", import.meta.url));
  if (!response.ok) throw new Error(`cannot load ${response.url}: ${response.status}`);
  return response.arrayBuffer();
}
