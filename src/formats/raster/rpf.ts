/** The table of contents of CADRG and CIB (MIL-STD-2411). Each frame that it lists is a NITF file that says where it lies. */
import { basename, dirname, join } from "node:path";
import { GeocellError, damaged } from "../../errors.js";
import { someOf } from "../../util.js";
import type { ByteSource } from "../byte-source.js";
import { requiredMember } from "../members.js";

const FRAME_INDEX_HEADER = 150;
const FRAME_INDEX = 151;
/** Where a frame's name is in its record, and how long it is. */
const NAME_AT = 10;
const NAME_BYTES = 12;

/** Where each component begins, by its number. */
function componentsOf(toc: ByteSource): Map<number, number> {
  const start = toc.read(0, Math.min(toc.size, 1024)).toString("latin1");
  // In a NITF file the header is an extension, after its name and length.
  const header = start.startsWith("N") ? start.indexOf("RPFHDR") + 11 : 0;
  const section = toc.read(header + 44, 4).readUInt32BE();
  const head = toc.read(section, 10);
  const components = new Map<number, number>();
  for (let n = 0; n < head.readUInt16BE(6); n++) {
    const record = toc.read(section + head.readUInt32BE(2) + n * head.readUInt16BE(8), 10);
    components.set(record.readUInt16BE(0), record.readUInt32BE(6));
  }
  return components;
}

function frameNamesIn(toc: ByteSource): string[] {
  const components = componentsOf(toc);
  const header = components.get(FRAME_INDEX_HEADER);
  const index = components.get(FRAME_INDEX);
  if (header === undefined || index === undefined) throw damaged(toc.name, "it has no index of frames");
  const head = toc.read(header, 13);
  const recordBytes = Math.max(head.readUInt16BE(11), NAME_AT + NAME_BYTES);
  const records = toc.read(index + head.readUInt32BE(1), head.readUInt32BE(5) * recordBytes);
  const names: string[] = [];
  for (let at = NAME_AT; at < records.length; at += recordBytes)
    names.push(
      records
        .toString("latin1", at, at + NAME_BYTES)
        .replace(/[\0 ]/g, "")
        .toUpperCase(),
    );
  return names;
}

/** The frames of a table of contents, among the paths of the files round it. */
export async function framesOf(toc: string, paths: readonly string[]): Promise<string[]> {
  const root = join(dirname(toc));
  const near = paths.filter((path) => root === "." || path.startsWith(root));
  const byName = new Map(near.map((path) => [basename(path).toUpperCase().replace(/;1$/, ""), path]));
  const names = [...new Set(frameNamesIn((await requiredMember(toc)).open()))];
  const missing = names.filter((name) => !byName.has(name));
  if (names.length === 0) throw damaged(toc, "it lists no frame");
  if (missing.length > 0)
    throw new GeocellError(
      "input",
      `${toc}: it lists ${someOf(missing, 3)}, not found below it; fetch it again, or name the frames as sources`,
    );
  return names.flatMap((name) => byName.get(name) ?? []);
}
