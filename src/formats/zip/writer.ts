import { createRequire } from "node:module";
import type * as Fflate from "fflate";
import { compareText, once } from "../../util.js";
import { type Member, storedZip } from "./stored.js";

const library = once(() => createRequire(import.meta.url)("fflate") as typeof Fflate);

/** Members are stored unless `isDeflated`, in order of name and with one date, so that equal content gives equal bytes. */
export function writeZip(members: Iterable<Member>, isDeflated = false): Buffer {
  const sorted = [...new Map(members)].sort((a, b) => compareText(a[0], b[0]));
  if (!isDeflated) return storedZip(sorted);
  const zip = library().zipSync(Object.fromEntries(sorted), { level: 6, mtime: new Date(2000, 0, 1, 12) });
  return Buffer.from(zip.buffer, zip.byteOffset, zip.length);
}

const MOST_CHANGED_BYTES = 256 << 20;

/** An archive in which `change` has replaced some members; undefined if it replaces none. It is unpacked whole. */
export function changedZip(bytes: Buffer, change: (member: Buffer) => Buffer | undefined): Buffer | undefined {
  let total = 0;
  const unpacked = library().unzipSync(bytes, {
    filter: ({ originalSize }) => (total += originalSize) <= MOST_CHANGED_BYTES,
  });
  if (total > MOST_CHANGED_BYTES) return undefined;
  const members = new Map(Object.entries(unpacked).map(([name, content]) => [name, Buffer.from(content)]));
  const changes = [...members].flatMap(([name, content]) => {
    const other = change(content);
    return other ? [[name, other] as const] : [];
  });
  return changes.length > 0 ? writeZip(new Map([...members, ...changes])) : undefined;
}
