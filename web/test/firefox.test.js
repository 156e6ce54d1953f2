// The main path of the page in Firefox. Playwright drives only its own build of that, so this uses
// Puppeteer.

import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { launch } from "puppeteer-core";
import { inRepository, scratch, shell } from "./tools.js";

test("in Firefox, volumes are joined, and a member is found and saved", { timeout: 120_000 }, async (context) => {
  const downloads = join(scratch, "downloads");
  mkdirSync(downloads);
  shell(`mkdir site; cp "$CORPUS"/* site; luisa -a site --split 4K`);
  const browser = await launch({
    browser: "firefox",
    executablePath: process.env.FIREFOX ?? shell("command -v firefox-esr || command -v firefox").toString().trim(),
    extraPrefsFirefox: { "browser.download.dir": downloads, "browser.download.folderList": 2, "browser.download.useDownloadDir": true },
  });
  context.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(pathToFileURL(inRepository("web/dist/index.html")).href);
  const volumes = shell("ls site.tar.lsa.*").toString().trim().split("\n");
  assert.ok(volumes.length > 1);
  await (await page.$("#file")).uploadFile(...volumes.map((name) => join(scratch, name)));
  await page.waitForSelector("#filter", { visible: true });
  await page.type("#filter", "tides");
  await page.click("#rows button");

  // Firefox first makes an empty file, and then renames the full one over it.
  const saved = join(downloads, "tides.csv");
  while (!existsSync(saved) || readFileSync(saved).length === 0) await setTimeout(50, undefined, { signal: context.signal });
  assert.deepEqual(readFileSync(saved), readFileSync(inRepository("corpus/tides.csv")));
});
