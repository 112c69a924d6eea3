import { dirname, join, parse } from "node:path";
import { isFolder, namesIn } from "../../files.js";
import type { Adjustment } from "../../formats/features.js";
import { holderOf } from "../../formats/members.js";
import { Scratch } from "../../formats/scratch.js";
import { VECTOR_FORMATS } from "../../formats/table.js";
import type { LocatedCoverage, OpenCoverage } from "../../formats/vector-reader.js";
import { type Repair, withRepair } from "../../geometry/repair.js";
import { Notices } from "../notices.js";
import { type Selection, Selector } from "./selection.js";

/** A coverage of a VPF library, or a layer of another source. */
export interface FoundCoverage extends LocatedCoverage {
  /** Its name in the table of formats. */
  format: string;
}

export interface VectorOptions extends Selection {
  /** Leaves out damaged rows and tables and reports them, instead of stopping. */
  skipDamaged?: boolean;
  /** The code page of a shapefile, or of a list that is not Unicode. */
  encoding?: string;
  /** Such as `EPSG:32632`, in the place of what a source other than VPF says. */
  srs?: string;
}

/** What it takes to read one coverage, as a plain value. */
export interface CoverageRequest extends Pick<VectorOptions, "skipDamaged" | "encoding" | "srs"> {
  coverage: FoundCoverage;
  selection?: Selection;
}

export const ADJUSTMENTS: Record<Adjustment, string> = {
  repaired: "a boundary crossed itself and was repaired",
  "heights filled": "missing heights were interpolated from their neighbours",
  wrapped: "a step of more than 270° in longitude was taken as a crossing of longitude 180",
  clamped: "a coordinate up to 3 m beyond longitude 180, or 110 m beyond a pole, was moved onto it",
  collapsed: "a line without length, or a ring without area, was left out",
};

/** What reading had to say. */
export interface Remarks {
  warnings: string[];
  absences: string[];
  damaged: string[];
}

/**
 * `use` may be run a second time, from its start, when a polygon turns out to need repair. What does not fit in memory
 * goes into `folder` meanwhile, or else into the system's temporary folder.
 */
export async function withCoverage<T extends object>(
  { coverage, selection, encoding, srs, skipDamaged = false }: CoverageRequest,
  use: (coverage: OpenCoverage, notices: Notices, repair: Repair) => T,
  folder?: string,
): Promise<T & Remarks> {
  const notices = new Notices(skipDamaged);
  const selector = selection && !coverage.isReference ? new Selector(selection) : undefined;
  const format = VECTOR_FORMATS.find(({ name }) => name === coverage.format);
  if (!format) throw new Error(`there is no format ${coverage.format}`);
  const scratch = new Scratch(folder);
  const options = { encoding, srs, scratch, indexQuery: selector?.indexQuery.bind(selector) };
  const result = await Notices.explaining(async () => {
    const open = await (await format.load()).reader.open(coverage, options, notices);
    return withRepair((repair) => {
      const whole = open(repair);
      const classes = whole.classes.map((each) => ({
        ...each,
        features: selector?.filter(each.features) ?? each.features,
      }));
      return use({ ...whole, classes }, notices, repair);
    });
  }).finally(() => {
    scratch.remove();
  });
  return { ...result, warnings: [...notices.warnings], absences: [...notices.absences], damaged: [...notices.damaged] };
}

/** Faces take the longest to read, and points the least. */
export function weightOfCoverage({ coverage }: CoverageRequest): number {
  return coverage.isReference ? -1 : (coverage.level ?? 3);
}

/** What a coverage is read from: a file, a library's folder, or the files of one name in a folder. */
export function filesOfCoverage({ location: { container, path, files } }: FoundCoverage): string[] {
  if (files) return [...new Set(files.map((file) => holderOf(file) ?? file))];
  if (!isFolder(container.path)) return [holderOf(container.path) ?? container.path];
  const own = join(container.path, path);
  if (isFolder(own)) return [own];
  const stem = parse(own).name.toLowerCase();
  return namesIn(dirname(own)).flatMap((name) =>
    parse(name).name.toLowerCase() === stem ? join(dirname(own), name) : [],
  );
}
