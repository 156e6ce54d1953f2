// node test/bench.js FOLDER...: decoding in Node and in Chromium, beside the native command on one thread.

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { launch, native, pageWithPackage, scratch, shell } from "./tools.js";

const RUNS = 3;

/** Gives milliseconds. It runs in both places. */
async function drain(source) {
  const { LuisaDecompressionStream } = await import("luisa");
  const blob = typeof source === "string" ? await (await fetch(source)).blob() : source;
  const start = performance.now();
  await blob.stream().pipeThrough(new LuisaDecompressionStream()).pipeTo(new WritableStream());
  return performance.now() - start;
}

function runNative(path) {
  const start = performance.now();
  execFileSync(native, ["-T1", "-dc", path], { stdio: "ignore" });
  return performance.now() - start;
}

const browser = await launch();
const page = await pageWithPackage(browser);
const packed = join(scratch, "a.lsa");
console.log("| set | level | native MB/s | Node, over native | Chromium, over native |\n|---|---|--:|--:|--:|");
for (const folder of process.argv.slice(2)) {
  const files = readdirSync(folder).map((name) => resolve(folder, name));
  const len = files.reduce((sum, file) => sum + statSync(file).size, 0);
  for (const level of ["-3", "-6"]) {
    // Joined, so that starting a process does not count against the native one.
    shell(`luisa -c ${level} ${files.map((file) => `'${file}'`).join(" ")} >a.lsa`);
    const contenders = [() => runNative(packed), () => drain(new Blob([readFileSync(packed)])), () => page.evaluate(drain, "/scratch/a.lsa")];
    const least = contenders.map(() => Infinity);
    for (let run = 0; run < RUNS; run++) {
      for (const [at, contender] of contenders.entries()) least[at] = Math.min(least[at], await contender());
    }
    console.log(`| ${basename(folder)} | ${level} | ${(len / least[0] / 1000).toFixed(0)} | ${least.slice(1).map((time) => (least[0] / time).toFixed(2)).join(" | ")} |`);
  }
}
await browser.close();
