import { posix } from "node:path";
import type { Body, Dimensions, Representation } from "../../tiling/models/model.js";
import { sizeByFaces, sizeOfBounds } from "../../lod/model/sizes.js";
import { compareText } from "../../util.js";
import type { Draft } from "./drafts.js";
import { RowError } from "./rows.js";
import type { PreparedFiles } from "./prepared-files.js";

/** A representation whose size may not be known yet. */
export type Candidate = Omit<Representation, "size" | "sizeFrom"> & Partial<Pick<Representation, "size" | "sizeFrom">>;

/** From the coarsest: by size if each has its own, and else by polygons. */
export function ordered<T extends Candidate>(candidates: readonly T[]): T[] {
  const isSized = candidates.every(({ size }) => size !== undefined);
  return candidates.toSorted(
    (a, b) =>
      (isSized ? (b.size ?? 0) - (a.size ?? 0) : 0) ||
      a.shell.faces - b.shell.faces ||
      a.shell.vertices - b.shell.vertices ||
      compareText(a.shell.blob, b.shell.blob),
  );
}

/**
 * Gives each a size below that of the one before. The coarsest has `ownSize` if it has no other, and a finer one has
 * what Volume 7's ratio of polygons gives.
 */
export function withSizes(
  candidates: readonly Candidate[],
  ownSize: Pick<Representation, "size" | "sizeFrom">,
  warn: (message: string) => void,
): Representation[] {
  const sized: Representation[] = [];
  for (const candidate of candidates) {
    const { file, size, sizeFrom = "given", shell, isGenerated } = candidate;
    const before = sized.at(-1);
    // Once a model has an interior, every finer shell must have one (Volume 7 §6.5.1).
    const interior = candidate.interior ?? before?.interior;
    const add = (own: number, from: Representation["sizeFrom"]): number =>
      sized.push({ file, size: own, sizeFrom: from, isGenerated, shell, interior });
    if (size !== undefined && size < (before?.size ?? Infinity)) add(size, sizeFrom);
    else if (!before) add(ownSize.size, ownSize.sizeFrom);
    else {
      const own = Math.min(
        sizeByFaces(shell.faces, { size: before.size, faces: before.shell.faces }),
        before.size * 0.99,
      );
      if (size !== undefined)
        warn(
          `the size of ${file}, ${size} m, is not below that of the coarser ${before.file}, so it got ${own.toPrecision(3)} m from its polygons`,
        );
      add(own, "formula");
    }
  }
  // A copy has no room to grow, which a city of them would notice.
  return sized.slice();
}

/** The representations that a model's files hold, from the coarsest, with the room that they take. */
export function candidatesOf(
  { rows, scale = 1, kind }: Draft,
  preparedFiles: PreparedFiles,
): (Candidate & Dimensions)[] {
  const candidates = rows.flatMap(({ file = "", interior, size: given }) => {
    const { levels, isGeodetic } = preparedFiles.get(file);
    if (isGeodetic && kind !== "t2d") throw new RowError(`${file} is in degrees, as only a t2d model may be`);
    const inside = interior === undefined ? undefined : preparedFiles.get(interior, true).levels[0].body;
    return levels.map(({ body, size, reach, radius }, i) => ({
      file: posix.basename(file),
      size: (i === 0 ? given : undefined) ?? (size && size * scale),
      sizeFrom: size === undefined || (i === 0 && given !== undefined) ? undefined : ("LOD node" as const),
      shell: body,
      // Of the shells in one file, the finest is the one to walk into.
      interior: i === levels.length - 1 ? inside : undefined,
      reach,
      radius,
    }));
  });
  return ordered(candidates);
}

export function dimensionsOf(all: readonly Dimensions[]): Dimensions {
  const most = (value: (each: Dimensions) => number): number => Math.max(...all.map(value));
  return {
    reach: [most(({ reach }) => reach[0]), most(({ reach }) => reach[1]), most(({ reach }) => reach[2])],
    radius: most(({ radius }) => radius),
  };
}

/** A 3D model's representations. Generated ones come first, and the first of them takes the model's size. */
export function representationsOf(
  [coarsest, ...finer]: readonly Candidate[],
  generated: readonly Body[],
  scale: number,
  warn: (message: string) => void,
): Representation[] {
  const {
    size = sizeOfBounds(coarsest.shell.bounds) * scale,
    sizeFrom = coarsest.size === undefined ? "formula" : "given",
  } = coarsest;
  if (!(size > 0)) throw new RowError(`${coarsest.file} is a line, with no size; give it one`);
  const made = generated.map((shell) => ({ file: coarsest.file, isGenerated: true, shell }));
  const given = withSizes([{ ...coarsest, size: undefined }, ...finer], { size, sizeFrom }, warn);
  if (made.length === 0) return given;
  // The given ones keep their sizes, so those between are spread evenly over the LODs that are free.
  const all = withSizes([...made, { ...coarsest, size: undefined }], { size, sizeFrom }, warn);
  const floor = given.at(1)?.size ?? 0;
  const isCrowded = all[all.length - 1].size <= floor;
  const spread = all.map((each, i) =>
    isCrowded ? { ...each, size: size * (floor / size) ** (i / all.length) } : each,
  );
  return [...spread, ...given.slice(1)];
}
