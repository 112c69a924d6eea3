import { readFileSync } from "node:fs";
import { basename, extname, resolve } from "node:path";
import { openTree } from "../file-tree.js";
import { type Reporter, openOnce } from "../source-file.js";
import type { GivenMarking } from "../marking.js";
import type { CoverageLocation, OpenClass, VectorReader } from "../vector-reader.js";
import { attributeNames, crsOfLayer, featuresOfLayer, figuresOfLayer } from "./features.js";
import type { SourceLayer } from "./layer.js";

export interface LayerLocation extends CoverageLocation {
  name: string;
  /** What its file says of it. */
  markings?: GivenMarking[];
}

/** A format whose files have tables of features. */
export interface LayerFormat {
  /** What a store says that such a source is. */
  product: string;
  /** The layers of a file, which is a source itself if its `path` is empty. By default it is one, named as it is. */
  layersIn?: (file: CoverageLocation, reporter: Reporter) => LayerLocation[] | Promise<LayerLocation[]>;
  /** A layer is read whole. */
  read: (
    location: CoverageLocation,
    encoding: string | undefined,
    reporter: Reporter,
  ) => SourceLayer | Promise<SourceLayer>;
}

export function stemOf(path: string): string {
  return basename(path, extname(path));
}

/** The content of a layer's file, whether that is a source itself or lies in a folder or a zip. */
export async function readWhole({ container, path }: CoverageLocation): Promise<{ bytes: Buffer; place: string }> {
  if (path === "") return { bytes: readFileSync(container.path), place: container.path };
  const tree = await openOnce(container, openTree);
  return { bytes: tree.read(path), place: tree.describe(path) };
}

function classOf(name: string, layer: SourceLayer): Omit<OpenClass, "features"> {
  const kinds = new Set(figuresOfLayer(layer).map(({ kind }) => kind));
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
    rows: layer.rows.length,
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
      const coverages = layers.map(({ name, container, path }) => ({
        name,
        description: null,
        level: null,
        isReference: false,
        location: { container, path },
      }));
      const markings = layers.flatMap((layer) => layer.markings ?? []);
      const name = { library: basename(resolve(file.path)) };
      return [{ place: file.path, name, coverages, product, description: null, edition: null, markings, headers: {} }];
    },

    async open({ name, location }, { encoding, srs }, reporter) {
      const layer = await read(location, encoding, reporter);
      const [crs, own] = [await crsOfLayer(layer, srs, reporter), classOf(name, layer)];
      return (repair) => ({
        classes: [{ ...own, features: featuresOfLayer(layer, crs, repair, reporter) }],
        coordinates: crs.description,
        documentation: { narratives: {}, quality: [] },
        valueDescriptions: {},
      });
    },
  };
}
