import { basename, dirname, resolve } from "node:path";
import { fileSource } from "../../formats/byte-source.js";
import type { Credits } from "../../formats/marking.js";
import { bytesAt } from "../../formats/members.js";
import {
  type BandChoice,
  type Stretch,
  chooseBands,
  someValues,
  stretchOf,
  withBands,
} from "../../formats/raster/bands.js";
import { rastersIn, vectorsBeside } from "../../formats/raster/find.js";
import type { SourceFile } from "../../formats/source-file.js";
import { rimsOf } from "../../tiling/rasters/borders.js";
import type { PlannedSource } from "../../tiling/rasters/keep-job.js";
import { Source } from "../../tiling/rasters/source.js";
import { GeocellError } from "../../errors.js";
import { heightUnitOf, heightsOf } from "../../formats/raster/geokeys.js";
import type { Raster } from "../../formats/raster/raster.js";
import type { Box } from "../../geometry/box.js";
import type { Component } from "../../store/names/datasets.js";
import { checkLod } from "../../store/names/tile.js";
import { IMAGERY, RASTER_COMPONENTS, TERRAIN, isPosts, lodOfStep } from "../../store/rasters/components.js";
import { type Security, securityIn } from "../../store/rasters/jp2-metadata.js";
import { addTo, someOf } from "../../util.js";
import { type Marking, classLetterOf, joinedCredits, markingOf } from "../../versions/marking.js";

export interface RasterOptions {
  /** `terrain`, `bathymetry`, `tide`, `imagery`, a month such as `july`, `q1` to `q4`, or `lightmap`. */
  component?: string;
  /** The LOD to store rasters at; by default the coarsest that is as fine as each. */
  lod?: number;
  /** `egm96`, or a GeoTIFF or GTX grid of the geoid's height above the ellipsoid, which is added to the terrain. */
  geoid?: string;
  /** The bands to take, from 1: one or three, and then perhaps the mask. By default they go by their labels. */
  bands?: readonly number[];
  /** The values that become black and white in imagery of over 8 bits. By default they are found from all its files. */
  stretch?: Stretch;
  /** From 1 to 100: writes imagery with loss. */
  quality?: number;
}

/** A raster source, opened and judged. */
export interface RasterSource extends PlannedSource, Credits {
  name: string;
  format: string;
  bounds: Box;
  size: [width: number, height: number];
  marking: Marking | null;
  isMonolithic: boolean;
  /** What an image says of itself. */
  security?: Security;
}

function componentNamed(given: string): Component {
  const name = given
    .toLowerCase()
    .replace(/[\s_-]/g, "")
    .replace(/^quarter/, "q")
    .replace(/^elevation$/, "terrain");
  const names = [...RASTER_COMPONENTS.keys()];
  const month = /^month(\d+)$/.exec(name)?.[1];
  const key =
    month === undefined
      ? names.find((each) => each === name || (name.length === 3 && each.startsWith(name)))
      : Number(month) >= 1 && Number(month) <= 12
        ? names[names.indexOf("january") + Number(month) - 1]
        : undefined;
  const component = RASTER_COMPONENTS.get(key ?? "");
  if (component) return component;
  throw new GeocellError(
    "usage",
    `${given} is not a component; they are terrain, bathymetry, tide, imagery, january to december, q1 to q4 and lightmap`,
  );
}

/** In longitudes from -180 to 180. */
function wrapped([west, south, east, north]: Box): Box[] {
  return [-360, 0, 360]
    .map((shift): Box => [Math.max(west + shift, -180), south, Math.min(east + shift, 180), north])
    .filter((box) => box[0] < box[2]);
}

function hasBytes({ channels }: Raster): boolean {
  return channels.every(({ format, bits }) => format === "uint" && bits === 8);
}

function componentOf(raster: Raster, file: string, wanted: Component | undefined): Component {
  const { channels } = raster;
  const component = wanted ?? (hasBytes(raster) || raster.isImage || channels.length > 1 ? IMAGERY : TERRAIN);
  if (isPosts(component) ? channels.length === 1 : channels.length !== 2) return component;
  const has = `it has ${channels.length === 1 ? "one band" : `${channels.length} bands`} of ${channels[0].format}${channels[0].bits}`;
  const wayOut = isPosts(component) ? "heights have one band" : "imagery has one or three";
  throw new GeocellError("input", `${file}: ${has}, and ${wayOut}; choose with --bands`);
}

const UNITS: [RegExp, number][] = [
  [/^(m|met(re|er)s?)$/i, 1],
  [/^(ft|foot|feet|international foot)$/i, 0.3048],
  [/^(us[ _-]?survey[ _-]?(foot|feet)|ftus|us-ft)$/i, 1200 / 3937],
  [/^cm$/i, 0.01],
];

/** The metres in a source's unit. Says what is done to its heights, and what is not. */
async function judgeHeights(
  { raster, file }: Source,
  component: Component,
  geoid: string | undefined,
  warn: (message: string) => void,
): Promise<number> {
  const { georeference, unit: name } = raster;
  const unit = name
    ? (UNITS.find(([pattern]) => pattern.test(name))?.[1] ?? NaN)
    : ((georeference && (await heightUnitOf(georeference))) ?? 1);
  if (Number.isNaN(unit))
    throw new GeocellError(
      "unsupported",
      `${file}: its unit of height${name ? `, ${name},` : ""} is not known; convert it to metres`,
    );
  if (unit !== 1) warn(`its heights were converted to metres, at ${unit.toPrecision(7)} m each`);
  const heights = raster.heights ?? (georeference && heightsOf(georeference));
  if (geoid !== undefined && heights?.above === "ellipsoid")
    throw new GeocellError("input", `${file}: its heights are above the ellipsoid already; leave --geoid out`);
  if (component !== TERRAIN || geoid !== undefined || heights?.above === "ellipsoid") return unit;
  const said = heights
    ? `its heights are above ${heights.name}, and were`
    : "it does not say what its heights are above, and they were";
  warn(
    `${said} stored unchanged; CDB reads them as above the ellipsoid, to which --geoid egm96 converts heights above sea level`,
  );
  return unit;
}

function checked(options: RasterOptions): RasterOptions {
  const { lod, bands = [1], stretch = [0, 1], quality = 1 } = options;
  if (lod !== undefined) checkLod(lod);
  if (bands.length === 0 || bands.length > 4 || !bands.every((band) => Number.isInteger(band) && band > 0))
    throw new GeocellError("usage", "--bands takes one band or three, from 1, and then perhaps the mask, as in 3,2,1");
  if (!(stretch[0] < stretch[1] && Number.isFinite(stretch[1] - stretch[0])))
    throw new GeocellError("usage", "--stretch takes a low value and a higher one, as in 0,3000");
  if (!Number.isInteger(quality) || quality < 1 || quality > 100)
    throw new GeocellError("usage", "--quality must be a whole number from 1 to 100");
  return options;
}

/** Opens the headers of rasters, so that one that must be refused is before any work is done. */
export async function openRasters(
  files: readonly SourceFile[],
  options: RasterOptions & { generate?: boolean },
  warn: (message: string) => void,
): Promise<RasterSource[]> {
  const { component: name, lod, geoid, bands, quality } = checked(options);
  const wanted = name === undefined ? undefined : componentNamed(name);
  if (geoid !== undefined) componentOf((await Source.open(geoid)).raster, geoid, TERRAIN);
  const sources: RasterSource[] = [];
  // A thousand files of one product have one thing to say.
  const notes = new Map<string, string[]>();
  const deep: { file: string; choice: BandChoice; values: number[] }[] = [];
  const paths: string[] = [];
  for (const each of files) {
    paths.push(...(await rastersIn(each)));
    const vectors = await vectorsBeside(each);
    if (vectors.length > 0)
      warn(`${each.path}: ${someOf(vectors, 3)} left out, since such vectors among rasters must be named as sources`);
  }
  for (const file of new Map(paths.map((path) => [resolve(path), path])).values()) {
    const note = (message: string): void => {
      addTo(notes, message, file);
    };
    const source = await Source.open(file);
    const { extent, hull, step, projection } = source;
    const choice = await chooseBands(source.raster, file, bands);
    const raster = withBands(source.raster, choice);
    const component = componentOf(raster, file, wanted);
    if (!bands && source.raster.channels.length > 3 + Number(choice.alpha !== undefined))
      note(`only its bands ${choice.bands.map((band) => band + 1).join(", ")} were taken; --bands chooses others`);
    if (raster.remark) note(raster.remark);
    if (projection.remark) note(projection.remark);
    if (!isPosts(component) && !hasBytes(raster))
      deep.push({ file, choice, values: options.stretch ? [] : await someValues(raster) });
    if (projection.convert) note(`it was warped from ${projection.name}`);
    const extents = wrapped(extent);
    const security = raster.format === "JPEG 2000" ? securityIn((await bytesAt(file)) ?? fileSource(file)) : undefined;
    const marking = markingOf([...(raster.markings ?? []), { securityClass: security?.classificationlevel }]);
    sources.push({
      file: resolve(file),
      // An Arc/Info grid is its folder.
      name: basename(/\.adf$/i.test(file) ? dirname(resolve(file)) : file),
      format: raster.format ?? "",
      component,
      lod: lod ?? lodOfStep(step),
      hulls: wrapped(hull),
      bounds:
        extent[2] - extent[0] >= 360
          ? [-180, Math.max(extent[1], -90), 180, Math.min(extent[3], 90)]
          : [extents[extents.length - 1][0], Math.max(extent[1], -90), extents[0][2], Math.min(extent[3], 90)],
      size: [raster.width, raster.height],
      unit: isPosts(component) ? await judgeHeights(source, component, geoid, note) : 1,
      choice,
      rims: component === TERRAIN ? rimsOf(source) : undefined,
      security: security ?? (marking ? { classificationlevel: classLetterOf(marking) } : undefined),
      marking,
      ...joinedCredits(raster.markings ?? []),
      isMonolithic: raster.isMonolithic ?? false,
    });
  }
  if (geoid !== undefined && !options.generate && !sources.some(({ component }) => component === TERRAIN))
    throw new GeocellError("usage", "--geoid converts terrain, and no source is terrain");
  if (quality !== undefined && sources.every(({ component }) => isPosts(component)))
    throw new GeocellError("usage", "--quality is for imagery, and no source is imagery");
  if (options.stretch && deep.length === 0)
    throw new GeocellError("usage", "--stretch is for imagery of over 8 bits, and no source has any");
  const stretch = options.stretch ?? stretchOf(deep.flatMap(({ values }) => values));
  for (const { file, choice } of deep) {
    choice.stretch = stretch;
    if (!options.stretch)
      addTo(
        notes,
        `its values were stretched to 8 bits; give --stretch ${stretch.join()} with later files that are to match`,
        file,
      );
  }
  for (const [message, own] of notes) warn(`${someOf(own, 1)}: ${message}`);
  return sources;
}
