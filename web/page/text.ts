// How numbers and names are shown.

/** Such as "1 byte" or "5,000 members". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}

/** Escapes controls, and the marks that turn the direction of text. They could make a name look like another. */
export function printable(name: string): string {
  return name.replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);
}
