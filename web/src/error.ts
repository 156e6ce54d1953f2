/** In the order of the errors in luisa.h. */
export const CODES = [
  "invalid", "not-compressed", "foreign", "encrypted", "truncated", "damaged", "trailing-data", "newer", "patch", "memory", "too-long", "internal",
  "dictionary",
] as const;

export type LuisaErrorCode = (typeof CODES)[number];

/** The input could not be decompressed. It is a `TypeError`, as that of a `DecompressionStream` is. */
export class LuisaError extends TypeError {
  override name = "LuisaError";

  constructor(readonly code: LuisaErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}
