// Decides what to open, of all that was dropped or chosen at once.

/** One compressed file, which may have come in several volumes. */
export interface Input {
  /** Its name. A set of volumes has the name that they share. */
  name: string;
  bytes: Blob;
  /** If it is named as volumes are: the numbers of the first and the last that `bytes` holds. */
  volumes?: { first: number; last: number };
}

export interface Choice {
  input?: Input;
  /** The names of the files that are no part of `input`. */
  leftOut: string[];
}

interface Volume {
  file: File;
  stem: string;
  number: number;
}

/** A volume is named like `site.tar.lsa.001`. */
function asVolume(file: File): Volume | undefined {
  const [, stem, digits] = /^(.+)\.(\d{3,5})$/s.exec(file.name) ?? [];
  return stem === undefined ? undefined : { file, stem, number: Number(digits) };
}

export function volumeName(stem: string, number: number): string {
  return `${stem}.${String(number).padStart(3, "0")}`;
}

/** The volumes that follow `first` without a gap, `first` included. Only a whole set can be read, so it must start at 1. */
function runFrom(first: Volume, all: Volume[]): Volume[] {
  const byNumber = new Map(all.filter(({ stem }) => stem === first.stem).map((volume) => [volume.number, volume]));
  const run = [first];
  for (let next; first.number === 1 && (next = byNumber.get(run.length + 1)); ) run.push(next);
  return run;
}

/** Chooses a set of volumes that has its first one, and else the first file. */
export function choose(files: File[]): Choice {
  const volumes = files.flatMap((file) => asVolume(file) ?? []);
  // Without the first volume, a longer number is more likely a year than a later volume.
  const firstVolume = volumes.find(({ number }) => number === 1) ?? volumes.find(({ file, number }) => file === files[0] && number < 1000);
  if (!firstVolume) {
    const [file, ...others] = files;
    return { input: file && { name: file.name, bytes: file }, leftOut: others.map(({ name }) => name) };
  }
  const run = runFrom(firstVolume, volumes).map(({ file }) => file);
  const taken = new Set(run);
  const input = {
    name: firstVolume.number === 1 ? firstVolume.stem : firstVolume.file.name,
    bytes: new Blob(run),
    volumes: { first: firstVolume.number, last: firstVolume.number + run.length - 1 },
  };
  return { input, leftOut: files.filter((file) => !taken.has(file)).map(({ name }) => name) };
}
