// What the tests and the benchmark share. LUISA names the native command, which says what is right.

import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const inRepository = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
export const native = process.env.LUISA ?? inRepository("target/release/luisa");
export const scratch = mkdtempSync(join(tmpdir(), "luisa-"));
process.on("exit", () => rmSync(scratch, { recursive: true }));

/** Runs a script in the scratch folder, and gives what it prints. */
export function shell(script, input) {
  const env = { ...process.env, PATH: dirname(native) + delimiter + process.env.PATH, CORPUS: inRepository("corpus") };
  return execFileSync("bash", ["-e", "-o", "pipefail", "-c", script], { cwd: scratch, env, input, maxBuffer: Infinity });
}

/** Each golden file but the patch, which needs its reference. */
export const golden = readdirSync(inRepository("tests/golden")).filter((name) => name.endsWith(".lsa") && name !== "patch.lsa");

export function launch() {
  const executablePath = process.env.CHROMIUM ?? shell("command -v chromium").toString().trim();
  return chromium.launch({ executablePath, args: ["--disable-background-networking", "--disable-component-update", "--disable-quic"] });
}

/** A page on which the package can be imported, as it is without a bundler. `/golden/` and `/scratch/` hold files. */
export async function pageWithPackage(browser) {
  const folders = { dist: inRepository("web/dist"), golden: inRepository("tests/golden"), scratch };
  const server = createServer((request, response) => {
    const [, folder, name] = request.url.split("/");
    response.setHeader("content-type", !name ? "text/html" : name.endsWith(".js") ? "text/javascript" : "application/octet-stream");
    const imports = { luisa: "/dist/index.js", "#load": "/dist/load-web.js" };
    response.end(name ? readFileSync(join(folders[folder], name)) : `<script type="importmap">${JSON.stringify({ imports })}</script>`);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve).unref());
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  return page;
}
