// Makes dist/index.html: one file, with the page, its worker and the decoder inside.

import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
const inline = { name: "inline", setup: (bundler) => bundler.onResolve({ filter: /^#load$/ }, () => ({ path: path("load-inline.ts") })) };

async function bundled(entry, name, text) {
  const options = { entryPoints: [path(entry)], bundle: true, write: false, define: { [name]: JSON.stringify(text) }, plugins: [inline] };
  return (await build(options)).outputFiles[0].text;
}

const decoder = gzipSync(await readFile(path("../dist/luisa.wasm")), { level: 9 }).toString("base64");
const script = await bundled("page.ts", "WORKER", await bundled("worker.ts", "DECODER", decoder));
const hash = `sha256-${createHash("sha256").update(script).digest("base64")}`;
const page = await readFile(path("index.html"), "utf8");
await writeFile(path("../dist/index.html"), page.replace("@HASH@", hash).replace("@SCRIPT@", () => script));
