// Small helpers for the document.

export function element<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

/** Has the browser save `contents` as a file. */
export function download(contents: Blob, name: string): void {
  const href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
