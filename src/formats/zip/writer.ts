import { zipSync } from "fflate";
import { compareText } from "../../util.js";

/** The end record of an archive. */
export const EMPTY_ZIP_BYTES = 22;

/** What a member adds to an archive: its bytes, and two headers with its name. */
export function memberBytes(name: string, size: number): number {
  return size + 30 + 46 + 2 * Buffer.byteLength(name);
}

/** Members are stored, not deflated, in order of name and with one date, so that equal content gives equal bytes. */
export function writeZip(members: Iterable<readonly [name: string, bytes: Buffer]>): Buffer {
  const sorted = Object.fromEntries([...members].sort(([a], [b]) => compareText(a, b)));
  const zip = zipSync(sorted, { level: 0, mtime: new Date(2000, 0, 1, 12) });
  return Buffer.from(zip.buffer, zip.byteOffset, zip.length);
}
