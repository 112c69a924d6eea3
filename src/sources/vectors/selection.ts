import { GeocellError } from "../../errors.js";
import type { SourceFeature } from "../../formats/features.js";
import type { IndexQuery } from "../../formats/vpf/index-filter.js";
import type { Box } from "../../geometry/box.js";
import { type Region, boxRegion } from "../../geometry/region.js";
import { boxesOf } from "../../store/names/area.js";
import { type Where, isAllowed, passes } from "../../store/vectors/filter.js";
import type { Json } from "../../util.js";

/** Which features of a vector source to take. Without any of these, all. */
export interface Selection {
  /** Those that reach into this box, whole. */
  bbox?: Box;
  /** By name. Each layer of a source other than VPF is a coverage. */
  coverages?: readonly string[];
  /** Source attributes, with the value or values that each may have. `FACC` stands for `f_code` and `fcode` too. */
  where?: Where;
}

/** Undefined if it takes all. */
export function selectionOf({ bbox, coverages, where = {} }: Selection): Selection | undefined {
  if (bbox) boxesOf(bbox);
  if (coverages?.length === 0) throw new GeocellError("usage", "give at least one coverage");
  const hasTests = Object.keys(where).length > 0;
  return (bbox ?? coverages ?? hasTests) ? { bbox, coverages, where: hasTests ? where : undefined } : undefined;
}

/** As the command's options. */
export function describeSelection({ bbox, coverages = [], where = {} }: Selection): string {
  const tests = Object.entries(where).flatMap(([name, values]) =>
    [values].flat().map((value) => `--where ${name}=${value}`),
  );
  return [...(bbox ? [`--bbox ${bbox.join()}`] : []), ...coverages.map((name) => `--coverage ${name}`), ...tests].join(
    " ",
  );
}

export class Selector {
  private readonly region: Region | undefined;

  constructor(private readonly selection: Selection) {
    // A source's longitudes may run beyond ±180.
    const turned = ([west, south, east, north]: Box): Box[] =>
      [-360, 0, 360].map((turn) => [west + turn, south, east + turn, north]);
    this.region = selection.bbox && boxRegion(boxesOf(selection.bbox).flatMap(turned));
  }

  /** What can be ruled out before it is read. */
  indexQuery(isInDegrees: boolean): IndexQuery {
    const tests = Object.entries(this.selection.where ?? {}).map(
      ([name, allowed]) =>
        [
          /^facc$/i.test(name) ? "f_code" : name.toLowerCase(),
          (value: Json) => isAllowed(name, value, allowed),
        ] as const,
    );
    return { boxes: isInDegrees ? this.region?.boxes : undefined, tests: new Map(tests) };
  }

  /** A damaged row is taken, so that it is reported. */
  *filter(features: Iterable<SourceFeature>): Generator<SourceFeature> {
    const { region, selection } = this;
    for (const feature of features) {
      const { attributes, parts, isDamaged } = feature;
      const valueOf = (name: string): Json | undefined =>
        (/^facc$/i.test(name) ? (attributes.f_code ?? attributes.fcode) : undefined) ?? attributes[name.toLowerCase()];
      if (
        isDamaged ||
        (passes(selection.where, valueOf) && (!region || parts.some(({ kind, shape }) => region.reaches(kind, shape))))
      )
        yield feature;
    }
  }
}
