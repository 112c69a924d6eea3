import { readFileSync } from "node:fs";
import { basename, extname, join, resolve } from "node:path";
import { damaged } from "../../errors.js";
import { openTree } from "../file-tree.js";
import { type Reporter, openOnce } from "../source-file.js";
import type { GivenMarking } from "../marking.js";
import type { Scratch } from "../scratch.js";
import type { CoverageLocation, LocatedCoverage, OpenClass, VectorReader } from "../vector-reader.js";
import { withContourHeights } from "./contours.js";
import { crsOfLayer } from "./crs.js";
import { attributeNames, featuresOfLayer } from "./features.js";
import type { SourceLayer } from "./layer.js";
import { withSingleSoundings } from "./soundings.js";
import { type Survey, surveyOf } from "./survey.js";

export interface LayerLocation extends CoverageLocation {
  name: string;
  /** What its file says of it. */
  markings?: GivenMarking[];
}

export interface LayerReading {
  encoding: string | undefined;
  reporter: Reporter;
  scratch: Scratch;
}

/** A format whose files have tables of features. */
export interface LayerFormat {
  /** What a store says that such a source is. */
  product: string;
  /** The layers of a file, which is a source itself if its `path` is empty. By default it is one, named as it is. */
  layersIn?: (file: CoverageLocation, reporter: Reporter) => LayerLocation[] | Promise<LayerLocation[]>;
  read: (location: CoverageLocation, reading: LayerReading) => SourceLayer | Promise<SourceLayer>;
}

export function stemOf(path: string): string {
  return basename(path, extname(path));
}

/** It may lead through a zip. */
export function fileOf({ container, path }: CoverageLocation): string {
  return join(container.path, path);
}

export function coverageOf({ name, container, path, layer, files }: LayerLocation): LocatedCoverage {
  return { name, description: null, level: null, isReference: false, location: { container, path, layer, files } };
}

/** The content of a layer's file, whether that is a source itself or lies in a folder or a zip. */
export async function readWhole({ container, path }: CoverageLocation): Promise<{ bytes: Buffer; place: string }> {
  if (path === "") return { bytes: readFileSync(container.path), place: container.path };
  const tree = await openOnce(container, openTree);
  return { bytes: tree.read(path), place: tree.describe(path) };
}

function classOf(name: string, layer: SourceLayer, { kinds, rows }: Survey): Omit<OpenClass, "features"> {
  return {
    name,
    kind: kinds.size > 1 ? "complex" : ([...kinds].at(0) ?? "point"),
    table: "",
    description: layer.description,
    columns: attributeNames(layer).map((column, i) => ({
      name: column,
      description: column,
      ...(layer.columns[i].isNumeric ? { type: "R", count: 1 } : { type: "T", count: "*" }),
    })),
    rows,
  };
}

/** A source is one library, and each layer a coverage with one class. */
export function layerReader({ product, layersIn, read }: LayerFormat): VectorReader {
  return {
    async find(file, members, reporter) {
      const files = members?.map((path) => ({ container: file, path })) ?? [{ container: file, path: "" }];
      const layers: LayerLocation[] = [];
      for (const each of files)
        layers.push(...((await layersIn?.(each, reporter)) ?? [{ ...each, name: stemOf(each.path || file.path) }]));
      if (layers.length === 0) return [];
      const coverages = layers.map(coverageOf);
      const markings = layers.flatMap((layer) => layer.markings ?? []);
      const name = { library: basename(resolve(file.path)) };
      return [{ place: file.path, name, coverages, product, description: null, edition: null, markings, headers: {} }];
    },

    async open({ name, location }, { encoding, srs, scratch }, reporter) {
      const given = withSingleSoundings(await read(location, { encoding, reporter, scratch }));
      const survey = surveyOf(given, scratch);
      const layer = withContourHeights(given, survey);
      if (survey.rows < (layer.leastRows ?? 0))
        reporter.damage(
          damaged(layer.place, `it ends after ${survey.rows} of its ${String(layer.leastRows)} features`),
        );
      const crs = await crsOfLayer(layer, survey, srs, reporter);
      return (repair) => ({
        classes: [{ ...classOf(name, layer, survey), features: featuresOfLayer(layer, survey, crs, repair, reporter) }],
        coordinates: crs.description,
        documentation: { narratives: {}, quality: [] },
        valueDescriptions: {},
      });
    },
  };
}
