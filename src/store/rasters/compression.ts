/** How a store writes its heights. Volume 1 allows LZW but advises against it for floats, and some readers refuse it. */
export const COMPRESSIONS = ["none", "lzw"] as const;
export type Compression = (typeof COMPRESSIONS)[number];

/** Settings and records name no compression if there is none. */
export function isCompression(value: unknown): value is Compression | undefined {
  return value === undefined || COMPRESSIONS.some((each) => each === value);
}
