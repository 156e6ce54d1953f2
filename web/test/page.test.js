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

async function choose(...names) {
  await page.setInputFiles("#file", names.map((name) => join(scratch, name)));
  await page.waitForSelector("#progress", { state: "hidden" });
}

/** Drags files or folders from the disk onto the page. */
async function drop(...names) {
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: names.map((name) => join(scratch, name)), dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) await session.send("Input.dispatchDragEvent", { type, x: 200, y: 200, data });
  await page.waitForSelector("#progress", { state: "hidden" });
}

const problem = () => page.textContent("#problem");
/** The name of each member that is shown, without what a link leads to. */
const shownNames = () => page.$$eval("#rows td:first-child", (cells) => cells.map((cell) => cell.firstChild.data));
const prose = readFileSync(inRepository("corpus/prose.txt"));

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
    assert.deepEqual(await shownNames(), expected, make);
    assert.deepEqual(await saved(page.getByRole("button", { name: "größe" })), ["größe-雪.txt", prose]);
  }
  assert.equal(await page.locator("img").count(), 0);
});

test("a damaged, cut, encrypted or foreign file is explained, and the undamaged part is offered", async () => {
  shell(`cp "$CORPUS"/prose.txt plain; luisa -B 1K <plain >sound; head -c -500 sound >cut; { cat cut; echo x; tail -c 498 sound; } >damaged
    xz <plain >foreign; echo secret >p; luisa --passphrase-file p <plain >encrypted`);
  for (const [name, words] of [["plain", /not a .lsa file/], ["foreign", /an xz file/], ["encrypted", /is encrypted/], ["cut", /cut short/], ["damaged", /is damaged/]]) {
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
  const [share, status] = await page.evaluate(() => [document.querySelector("progress").value, document.querySelector("#status").textContent]);
  const [read, total] = /([\d,]+) of ([\d,]+) bytes so far/.exec(status).slice(1).map((digits) => Number(digits.replaceAll(",", "")));
  assert.equal(share, read / total);
  await page.focus("#cancel");
  await page.keyboard.press("Enter");
  assert.equal(await page.textContent("#status"), "");
  assert.equal(await page.evaluate(() => document.activeElement.id), "file");
});

test("a link shows its target, and a hard link can be saved", async () => {
  const long = "n".repeat(120);
  shell(`mkdir links; cp "$CORPUS"/prose.txt links/${long}; ln links/${long} links/z-hard; ln -s '<b>${long}' links/soft`);
  for (const make of ["luisa -ac links", "tar --format=posix --sort=name -c ./links | luisa"]) {
    shell(`${make} >links.tar.lsa`);
    await choose("links.tar.lsa");
    assert.match(await page.textContent("tr:has-text('soft')"), new RegExp(`a link to <b>${long}`));
    assert.match(await page.textContent("tr:has-text('z-hard')"), new RegExp(`the same file as .*links/${long}`));
    assert.deepEqual(await saved(page.getByRole("button", { name: "z-hard" })), ["z-hard", prose]);
  }
});

test("a list of members that is incomplete says so", async () => {
  shell(`mkdir abc; for letter in {a..z}; do head -c 3000 /dev/urandom >abc/$letter; done; tar --sort=name -cf abc.tar abc
    fifth=$((512 + 4 * 3584)); luisa -B 4K <abc.tar >whole.lsa; head -c 40000 whole.lsa >damaged.lsa
    head -c $((fifth + 1000)) abc.tar | luisa >in-a-member.lsa; head -c $fifth abc.tar | luisa >between-members.lsa
    for at in 0 $fifth; do { head -c $at abc.tar; printf X; tail -c +$((at + 2)) abc.tar; } | luisa >header-at-$at.lsa; done`);
  const cases = { "in-a-member": /tar inside.*cut short/, "between-members": /cut short/, "header-at-0": /corrupt/, "header-at-14848": /corrupt/, damaged: /cut short/ };
  for (const [name, words] of Object.entries(cases)) {
    await choose(`${name}.lsa`);
    assert.match(await problem(), words, name);
    assert.match(await problem(), /list of members is incomplete/, name);
  }
  await choose("whole.lsa");
  assert.equal(await problem(), "");
});

test("volumes are joined in any order, and no dropped file is ignored in silence", async () => {
  shell(`head -c 25K /dev/urandom >noise; luisa -k -B 1K --split 10K noise; echo a | luisa >a.lsa; echo b | luisa >b.lsa; mkdir folder`);
  await drop("noise.lsa.003", "noise.lsa.001", "noise.lsa.002");
  assert.equal(await problem(), "");
  assert.deepEqual(await saved(page.locator("#save")), ["noise", readFileSync(join(scratch, "noise"))]);
  await choose("noise.lsa.001", "noise.lsa.003");
  assert.match(await problem(), /Not opened: noise.lsa.003.*noise.lsa.002 is missing/);
  await choose("noise.lsa.002");
  assert.match(await problem(), /later volume.*\.001/);
  await drop("a.lsa", "b.lsa", "folder");
  assert.match(await problem(), /Not opened: folder.*cannot open a folder.*Not opened: b.lsa/);
  assert.deepEqual(await saved(page.locator("#save")), ["a", Buffer.from("a\n")]);
  shell("touch report.2024");
  await choose("a.lsa", "report.2024");
  assert.match(await problem(), /^Not opened: report.2024/);
  await drop("folder");
  assert.match(await problem(), /cannot open a folder/);
  assert.equal(await page.isVisible("#save"), false);
});

test("a file of another kind is named, with a next step that needs no luisa", async () => {
  shell(`cp "$CORPUS"/prose.txt text; touch empty; for name in o.zip o.xz o.zst o.tar; do luisa -o $name text; done; bzip2 <text >o.bz2
    echo secret >p; luisa --passphrase-file p <text >o.age; cp /bin/true program`);
  const cases = {
    empty: /is empty.*Download it again/,
    "o.zip": /a zip file.*double-click/,
    "o.xz": /an xz file.*7-Zip/,
    "o.zst": /a zstd file.*7-Zip/,
    "o.bz2": /a bzip2 file.*7-Zip/,
    "o.tar": /a tar file.*7-Zip/,
    "o.age": /is encrypted.*ask the sender/,
    program: /is a program.*7-Zip/,
  };
  for (const [name, words] of Object.entries(cases)) {
    await choose(name);
    assert.match(await problem(), words);
    assert.doesNotMatch(await problem(), /luisa does not read|luisa -/);
  }
});

test("an archive that extracts itself is read without running it", async () => {
  shell(`cp "$CORPUS"/prose.txt inside; luisa --sfx --archive site.run inside`);
  await choose("site.run");
  assert.match(await page.textContent("#status"), /self-extracting/);
  assert.deepEqual(await saved(page.getByRole("button", { name: "inside" })), ["inside", prose]);
});

test("one member among thousands is found, and the buttons fit a finger", async () => {
  shell("mkdir site; (cd site; touch {1..4998}; echo found >Needle.txt); luisa -a site.tgz site");
  await choose("site.tgz");
  assert.equal(await page.textContent("#count"), "5,000 members, of which 500 are shown");
  await page.setViewportSize({ width: 360, height: 640 });
  for (const id of ["#save", "#more", "#filter", "#rows button"]) assert.ok((await page.locator(id).first().boundingBox()).height >= 44, id);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await page.fill("#filter", "need*.txt");
  assert.equal(await page.textContent("#count"), "1 of 5,000 members");
  assert.deepEqual(await saved(page.locator("#rows button")), ["Needle.txt", Buffer.from("found\n")]);
  assert.equal((await saved(page.locator("#save")))[0], "site.tar");
});

test("what comes out of a damaged gzip file is never called undamaged", async () => {
  shell("head -c 50K /dev/urandom >photo; tar czf good.tgz photo; { head -c 9000 good.tgz; printf XXXX; tail -c +9005 good.tgz; } >bad.tgz");
  await choose("bad.tgz");
  assert.match(await page.textContent("#status"), /may be wrong/);
  assert.match(await problem(), /is damaged.*anything that you save from it may be damaged/);
  assert.doesNotMatch(await problem(), /incomplete/);
  assert.equal(await page.textContent("#save"), "Save what was decoded");
});
