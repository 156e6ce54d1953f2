import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, afterEach, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import { inRepository, launch, scratch, shell } from "./tools.js";

let browser, page;
const surprises = [];

before(async () => {
  browser = await launch();
  page = await browser.newPage({ locale: "en-US" });
  await page.goto(pathToFileURL(inRepository("web/dist/index.html")).href);
  page.on("request", (request) => request.url().startsWith("blob:") || surprises.push(request.url()));
  for (const event of ["pageerror", "dialog"]) page.on(event, (what) => surprises.push(what));
});
afterEach(() => assert.deepEqual(surprises.splice(0), []));
after(() => browser.close());

async function choose(name) {
  await page.setInputFiles("#file", join(scratch, name));
  await page.waitForSelector("#progress", { state: "hidden" });
}

async function saved(button) {
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return [download.suggestedFilename(), readFileSync(await download.path())];
}

test("a dropped file shows its sizes, and its contents can be saved", async () => {
  const file = [...shell("echo hello | luisa")];
  await page.evaluate((file) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(file)], "a.txt.lsa"));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
  }, file);
  assert.deepEqual(await saved(page.locator("#save")), ["a.txt", Buffer.from("hello\n")]);
  assert.equal(await page.textContent("#status"), `a.txt.lsa: ${file.length} bytes, which hold 6 bytes.`);
});

test("members are those that tar lists, in each of its formats, and their names are only text", async () => {
  shell(`deep=t/$(printf 'd%.0s' {1..90}); mkdir -p $deep; cp "$CORPUS"/prose.txt $deep/größe-雪.txt; touch 't/<img src=x onerror=alert(1)>' t/{1..600}
    ln -s 1 t/link; for at in {1..30}; do echo x | dd of=t/holes bs=100K seek=$at status=none; done`);
  for (const make of ["luisa --archive - t", ...["gnu -S", "posix -S", "ustar"].map((format) => `tar --format=${format} -c t | luisa`)]) {
    shell(`${make} >t.tar.lsa`);
    await choose("t.tar.lsa");
    await page.click("#more");
    const expected = shell("luisa -dc t.tar.lsa | tar t --quoting-style=literal").toString().trimEnd().split("\n");
    assert.deepEqual(await page.locator("#rows td:first-child").allTextContents(), expected, make);
    assert.deepEqual(await saved(page.getByRole("button", { name: "größe" })), ["größe-雪.txt", readFileSync(inRepository("corpus/prose.txt"))]);
  }
  assert.equal(await page.locator("img").count(), 0);
});

test("a damaged, cut, encrypted or foreign file is explained, and the sound part is offered", async () => {
  shell(`cp "$CORPUS"/prose.txt plain; luisa -B 1K <plain >sound; head -c -500 sound >cut; { cat cut; echo x; tail -c 498 sound; } >damaged
    xz <plain >foreign; echo secret >p; luisa --passphrase-file p <plain >encrypted`);
  for (const [name, words] of [["plain", /not a .lsa file/], ["foreign", /another program.*xz/], ["encrypted", /is encrypted/], ["cut", /cut short/], ["damaged", /is damaged/]]) {
    await choose(name);
    assert.match(await page.textContent("#problem"), words);
    assert.equal(await page.isVisible("#save"), ["cut", "damaged"].includes(name));
  }
  const [name, part] = await saved(page.locator("#save"));
  assert.ok(name === "damaged.part" && part.length > 0 && part.equals(readFileSync(join(scratch, "plain")).subarray(0, part.length)));
});

test("while it works it shows progress, and answers to a click", async () => {
  shell("head -c 6M /dev/urandom | base64 | luisa -m ppmc:order=2 -B 256K >one; for _ in {1..20}; do cat one; done >slow.lsa");
  await page.setInputFiles("#file", join(scratch, "slow.lsa"));
  await page.waitForFunction(() => document.querySelector("progress").value > 0);
  assert.match(await page.textContent("#status"), /so far/);
  await page.click("#cancel");
  assert.equal(await page.textContent("#status"), "");
});
