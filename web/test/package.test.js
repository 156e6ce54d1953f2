import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { LuisaDecompressionStream, decompress } from "luisa";
import { golden, inRepository, launch, pageWithPackage, shell } from "./tools.js";

const read = (name) => readFileSync(inRepository(name));
const prose = read("corpus/prose.txt");
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

test("every golden file decodes as it does natively, in Node and in Chromium", async (t) => {
  const browser = await launch();
  t.after(() => browser.close());
  const page = await pageWithPackage(browser);
  assert.ok(golden.length > 50);
  for (const name of golden) {
    const file = read(`tests/golden/${name}`);
    const expected = digest(shell("luisa -d", file));
    assert.equal(digest(await decompress(file)), expected, name);
    const inBrowser = await page.evaluate(async (name) => {
      const { LuisaDecompressionStream } = await import("luisa");
      const contents = new Response((await fetch(`/golden/${name}`)).body.pipeThrough(new LuisaDecompressionStream()));
      return [...new Uint8Array(await crypto.subtle.digest("SHA-256", await contents.arrayBuffer()))];
    }, name);
    assert.equal(Buffer.from(inBrowser).toString("hex"), expected, name);
  }
});

test("each level and method decodes on input that fills its model", async () => {
  const original = shell('cat "$CORPUS"/*.*; seq 60000; head -c 300000 "$(command -v luisa)"');
  const methods = shell("luisa --methods").toString().split("\n\n")[1].match(/^ {2}[a-z][-\w]+/gm);
  assert.ok(methods.length > 25);
  for (const options of [...[..."123456789"].map((level) => `-${level}`), ...methods.map((name) => `-m ${name}`), "--armor", "--parity 5", "--format gz"]) {
    assert.equal(digest(await decompress(shell(`luisa ${options}`, original))), digest(original), options);
  }
});

test("messages decode with their dictionary, and with no other", async () => {
  for (const name of ["trained", "raw"]) {
    const dictionary = `tests/golden/dictionary/${name}.dict`;
    const file = read(`tests/golden/dictionary/${name}.lsa`);
    const expected = shell(`luisa -d -D '${inRepository(dictionary)}'`, file);
    assert.equal(digest(await decompress(file, { dictionary: read(dictionary) })), digest(expected));
    await assert.rejects(decompress(file), { code: "dictionary" });
    await assert.rejects(decompress(file, { dictionary: prose }), { code: "dictionary" });
  }
});

test("chunks may be of any length, and their buffer may be used again", async () => {
  const file = shell("luisa -B 1K; luisa </dev/null", prose);
  const { readable, writable } = new LuisaDecompressionStream();
  const [writer, buffer, output] = [writable.getWriter(), new Uint8Array(1), new Response(readable).arrayBuffer()];
  await writer.write(new ArrayBuffer(0));
  for (buffer[0] of file) await writer.write(buffer);
  await writer.close();
  assert.deepEqual(Buffer.from(await output), prose);
});

test("a block comes out before the input ends, and nothing is decoded for a reader that has stopped", async () => {
  const { readable, writable } = new LuisaDecompressionStream();
  const [reader, writer, before] = [readable.getReader(), writable.getWriter(), process.memoryUsage().rss];
  void writer.write(shell("head -c 2G /dev/zero | luisa -1"));
  assert.ok((await reader.read()).value.length > 0);
  await new Promise((resolve) => setTimeout(resolve, 1000));
  assert.ok(process.memoryUsage().rss - before < 200 << 20);
  await reader.cancel("enough");
  await assert.rejects(writer.write(new Uint8Array(1)), (reason) => reason === "enough");
});

test("cut input rejects the writable side too", async () => {
  const { readable, writable } = new LuisaDecompressionStream();
  const writer = writable.getWriter();
  const read = assert.rejects(new Response(readable).arrayBuffer(), { code: "truncated" });
  await writer.write(shell("luisa", prose).subarray(0, -1));
  await assert.rejects(writer.close(), { code: "truncated" });
  await read;
});

test("nothing is decoded before the first read, and a writer can close after the last byte is read", async () => {
  const unread = new LuisaDecompressionStream().writable.getWriter();
  await unread.write(prose);
  const fate = unread.closed.catch(() => "refused");
  assert.equal(await Promise.race([fate, new Promise((resolve) => setTimeout(resolve, 500, "untouched"))]), "untouched");

  const { readable, writable } = new LuisaDecompressionStream();
  const writer = writable.getWriter();
  await writer.write(shell("luisa", prose));
  assert.deepEqual(Buffer.from((await readable.getReader().read()).value), prose);
  await writer.close();
});

test("each kind of bad input has its code", async () => {
  const file = shell("luisa", prose);
  const cases = [
    ["not-compressed", prose],
    ["foreign", shell("xz", prose)],
    ["encrypted", Buffer.from("age-encryption.org/v1\n")],
    ["truncated", file.subarray(0, -1)],
    ["truncated", new Uint8Array()],
    ["damaged", file.map((byte, at) => byte ^ (at === 200))],
    ["trailing-data", Buffer.concat([file, prose])],
    ["patch", read("tests/golden/patch.lsa")],
    ["memory", file, { memoryLimit: 100 }],
  ];
  for (const [code, input, options] of cases) await assert.rejects(decompress(input, options), { name: "LuisaError", code });
  await assert.rejects(new Response(new Blob([file]).stream().pipeThrough(new TextDecoderStream()).pipeThrough(new LuisaDecompressionStream())).blob(), TypeError);
});

test("the package that npm would publish works on its own, and is small", () => {
  const printed = shell(`mkdir user; cd user; npm pack --silent '${inRepository("web")}' >/dev/null; echo {} >package.json
    npm install --silent --offline ./luisa-*.tgz; test -f node_modules/luisa/dist/index.d.ts; echo hello | luisa >a.lsa
    node --input-type=module -e 'import { decompress } from "luisa"; import fs from "fs"; process.stdout.write(await decompress(fs.readFileSync("a.lsa")))'`);
  assert.equal(printed.toString(), "hello\n");
  assert.ok(gzipSync(read("web/dist/luisa.wasm")).length < 590_000);
});
