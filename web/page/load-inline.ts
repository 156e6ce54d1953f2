// The page is one file, so the decoder is inside it: gzipped, in base64.

declare const DECODER: string;

export function load(): Promise<BufferSource> {
  const bytes = Uint8Array.from(atob(DECODER), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}
