import { readSpilled } from "../../tiling/models/blob-spill.js";
import type { Body, Representation } from "../../tiling/models/model.js";
import { bodyOf2D, geometry2DOf } from "../../tiling/models/t2d.js";
import { type Style, transformed } from "../../formats/openflight/faces.js";
import { faceRecord } from "../../formats/openflight/nodes.js";
import { withUsedPalettes } from "../../formats/openflight/palettes.js";
import { readFlt } from "../../formats/openflight/tree-reader.js";
import { eastward, metresPerDegree, unwrapped, wraps } from "../../geometry/geodesy.js";
import type { Repair } from "../../geometry/repair.js";
import { type Facet, areaVector, boundsOfFacets, moved, splitFacets } from "../../geometry/solid/facets.js";
import { headed } from "../../geometry/solid/matrix.js";
import { fill, ribbon } from "../../geometry/solid/surfaces.js";
import { isValid } from "../../geometry/validity.js";
import { sizeOfBounds } from "../../lod/model/sizes.js";
import type { Geometry2D } from "../../store/models/writer.js";
import { type Geocell, geocellName, geocellWidth } from "../../store/names/geocell.js";
import { getOrAdd, sumOf } from "../../util.js";
import type { Draft, Given } from "./drafts.js";
import { type Candidate, candidatesOf, ordered, withSizes } from "./representations.js";
import { RowError } from "./rows.js";
import type { PreparedFiles } from "./prepared-files.js";

export interface FlatTools {
  preparedFiles: PreparedFiles;
  repair: Repair;
  add: (bytes: Buffer) => string;
  warn: (message: string) => void;
}

type OnGround = Candidate & { sheet: Geometry2D; own: Pick<Representation, "size" | "sizeFrom"> };

const GREY = [128, 128, 128] as const;

function fromDrawing(row: Given, { layer = 1, z = 0, lat = 0 }: Draft, { repair, warn }: FlatTools): OnGround {
  const { drawing = { kind: "line", shapes: [] }, width = 0, color = GREY } = row;
  const style: Style = { face: faceRecord({ colour: color }), layer };
  const facets = drawing.shapes.flatMap((shape) => {
    if (drawing.kind === "line") return ribbon(unwrapped(shape[0]), width, style);
    const polygon = shape.some(wraps) ? shape.map(eastward) : shape;
    if (isValid(polygon)) return fill(polygon, style);
    warn("a boundary crossed itself and was repaired");
    return repair([polygon]).flatMap((each) => fill(each, style));
  });
  if (facets.length === 0) throw new RowError("it covers no ground");
  // GeoJSON's heights are above the ellipsoid, and a 2D model's are above the terrain.
  if (drawing.shapes.some((shape) => shape.some((path) => path.some((value, i) => i % 3 === 2 && value !== 0))))
    warn("the heights of its vertices were left out, since it lies on the terrain; z raises it");
  const [perX, perY] = metresPerDegree(lat);
  const diagonal = Math.sqrt(sumOf(facets, ({ corners }) => areaVector(corners)[2]) * perX * perY);
  const sheet = { facets: moved(facets, ([x, y]) => [x, y, z]), palettes: [] };
  const shell: Body = { blob: "", faces: facets.length, vertices: 0, bounds: boundsOfFacets(facets), textures: {} };
  const own =
    drawing.kind === "line"
      ? ({ size: width, sizeFrom: "width" } as const)
      : ({ size: diagonal, sizeFrom: "area" } as const);
  return { file: drawing.kind === "line" ? "line" : "polygon", size: row.size, shell, sheet, own };
}

/** A file in metres turns about its position. One in degrees is measured from it. */
function fromFiles(draft: Draft, row: Given, { preparedFiles }: FlatTools): OnGround[] {
  const { lon = 0, lat = 0, z = 0, heading = 0, scale = 1, layer = 1 } = draft;
  const { isGeodetic } = preparedFiles.get(row.file ?? "");
  const [perX, perY] = metresPerDegree(lat);
  return candidatesOf({ ...draft, rows: [row] }, preparedFiles).map((candidate) => {
    const { shell } = candidate;
    const { facets: given, palettes } = geometry2DOf(
      withUsedPalettes(readFlt(readSpilled(preparedFiles.chunks[shell.blob]), candidate.file)),
    );
    if (given.length === 0) throw new RowError(`${candidate.file} has no faces that show`);
    const local = isGeodetic ? moved(given, ([x, y, up]) => [x * perX, y * perY, up]) : given;
    const layers = [...new Set(given.map(({ style }) => style.layer))].sort((a, b) => a - b);
    const styles = new Map<Style, Style>();
    const matrix = headed(heading, [scale, scale, scale]);
    const turned = local.map(({ corners, style }) => ({
      corners: transformed(corners, matrix),
      style: getOrAdd(styles, style, () => ({ face: style.face, layer: layer + layers.indexOf(style.layer) })),
    }));
    const facets = moved(turned, ([east, north, up]) => [lon + east / perX, lat + north / perY, z + up]);
    const metres = scale * (isGeodetic ? Math.sqrt(perX * perY) : 1);
    const textures = Object.fromEntries(Object.entries(shell.textures).map(([id, texel]) => [id, texel * metres]));
    const own = { size: sizeOfBounds(boundsOfFacets(local)) * scale, sizeFrom: "formula" } as const;
    return { ...candidate, shell: { ...shell, textures }, sheet: { facets, palettes }, own };
  });
}

/** Cuts along every multiple of `step`, and gives each strip with its start. */
function strips(facets: readonly Facet<Style>[], axis: 0 | 1, step: number): [number, Facet<Style>[]][] {
  const { min, max } = boundsOfFacets(facets);
  const out: [number, Facet<Style>[]][] = [];
  let rest = [...facets];
  for (let start = Math.floor(min[axis] / step) * step + 0; start <= max[axis]; start += step) {
    const [strip, beyond] = splitFacets(rest, axis, start + step);
    if (strip.length > 0) out.push([start, strip]);
    rest = beyond;
  }
  return out;
}

function inGeocells(facets: readonly Facet<Style>[]): Map<string, Facet<Style>[]> {
  const { min, max } = boundsOfFacets(facets);
  if (!(min[1] >= -90 && max[1] <= 90 && max[0] - min[0] <= 360))
    throw new RowError("it reaches beyond a pole, or round the earth");
  const cells = new Map<string, Facet<Style>[]>();
  for (const [south, row] of strips(facets, 1, 1)) {
    for (const [start, own] of strips(row, 0, geocellWidth(south))) {
      const shift = 360 * Math.floor((start + 180) / 360);
      const cell: Geocell = { south, west: start - shift };
      cells.set(
        geocellName(cell),
        (cells.get(geocellName(cell)) ?? []).concat(shift === 0 ? own : moved(own, ([x, y, z]) => [x - shift, y, z])),
      );
    }
  }
  return cells;
}

/** The representations of a 2D model in each geocell that it reaches. They are cut once, so that neighbours meet exactly. */
export function flatRepresentations(draft: Draft, tools: FlatTools): Map<string, Representation[]> {
  const candidates = ordered(
    draft.rows.flatMap((row) => (row.drawing ? [fromDrawing(row, draft, tools)] : fromFiles(draft, row, tools))),
  );
  const representations = withSizes(candidates, candidates[0].own, tools.warn);
  const pieces = candidates.map(({ sheet }) => inGeocells(sheet.facets));
  const cells = new Set(pieces.flatMap((each) => [...each.keys()]));
  return new Map(
    [...cells].map((cell) => [
      cell,
      representations.map((each, i) => ({
        ...each,
        shell: bodyOf2D({ ...candidates[i].sheet, facets: pieces[i].get(cell) ?? [] }, each.shell.textures, tools.add),
      })),
    ]),
  );
}
