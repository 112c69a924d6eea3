/** The one reader of the vector formats that GDAL reads. */
import { dirname } from "node:path";
import { GeocellError, damaged } from "../../errors.js";
import { someOf } from "../../util.js";
import type { SourceLayer } from "../layers/layer.js";
import { type LayerLocation, type LayerReading, fileOf, layerReader } from "../layers/reader.js";
import { companyOf } from "../members.js";
import type { Reporter } from "../source-file.js";
import type { CoverageLocation, VectorReader } from "../vector-reader.js";
import { Dataset, type Opening } from "./dataset.js";
import { DRIVERS, type Driver, type GdalFormat } from "./drivers.js";
import { layersOf, translated } from "./layers.js";
import { loadGdal } from "./library.js";

async function openingOf(format: GdalFormat, path: string, files: readonly string[]): Promise<Opening> {
  const { name, folder, options, amend }: Driver = DRIVERS[format];
  return { kind: "vector", format, drivers: [name], folder, options: options?.(await loadGdal()), amend, path, files };
}

async function namesOfLayers(format: GdalFormat, path: string, files: string[], reporter: Reporter): Promise<string[]> {
  const dataset = await Dataset.open(await openingOf(format, path, files));
  try {
    const all = layersOf(dataset, ["-nocount"], path, reporter);
    const namesWith = (isWanted: (count: number) => boolean): string[] =>
      all.filter(({ geometryFields = [] }) => isWanted(geometryFields.length)).map(({ name }) => name);
    const bare = namesWith((count) => count === 0);
    if (bare.length === all.length) throw new GeocellError("input", `${path}: it has no layer of features`);
    if (bare.length > 0) reporter.warn(`${path}: left out, since they are not tables of features: ${someOf(bare, 12)}`);
    for (const name of namesWith((count) => count > 1))
      reporter.warn(`${path}, ${name}: its features have several geometries, of which only the first was read`);
    return namesWith((count) => count > 0);
  } finally {
    dataset.close();
  }
}

async function layersIn(format: GdalFormat, location: CoverageLocation, reporter: Reporter): Promise<LayerLocation[]> {
  const { company, layers, lacking }: Driver = DRIVERS[format];
  const path = fileOf(location);
  // A file of the same name in another format is a source of its own.
  const isOwn = (file: string): boolean => !/\.mid$/i.test(file) || /\.mif$/i.test(path);
  const files = (await companyOf(path, company)).filter(isOwn);
  const absent = lacking?.(files);
  if (absent !== undefined) reporter.damage(damaged(dirname(path), `it lacks ${absent}`));
  const names = layers ?? (await namesOfLayers(format, path, files, reporter));
  return names.map((name) => ({ ...location, name, layer: name, files }));
}

async function readWith(opening: Opening, driver: Driver, layer: string, reading: LayerReading): Promise<SourceLayer> {
  const { path, files } = opening;
  const dataset = await Dataset.open(opening, reading.scratch);
  try {
    const leastRows = await driver.rowsOf?.(files, dataset, layer);
    const options = [driver.hasKeys ? "-preserve_fid" : "-unsetFid"];
    return { ...translated(dataset, { path, layer }, options, reading), leastRows };
  } finally {
    dataset.close();
  }
}

async function read(format: GdalFormat, location: CoverageLocation, reading: LayerReading): Promise<SourceLayer> {
  const driver: Driver = DRIVERS[format];
  const { layer = "", files = [] } = location;
  const opening = await openingOf(format, fileOf(location), files);
  const { slowWay } = driver;
  if (slowWay === undefined) return readWith(opening, driver, layer, reading);
  const { reporter } = reading;
  const faults: GeocellError[] = [];
  const hearing = {
    warn: reporter.warn.bind(reporter),
    absent: reporter.absent.bind(reporter),
    damage: faults.push.bind(faults),
  };
  const quick = await readWith(opening, driver, layer, { ...reading, reporter: hearing });
  if (faults.some(({ message }) => message.includes(slowWay)))
    return readWith({ ...opening, options: [...(opening.options ?? []), slowWay] }, driver, layer, reading);
  for (const fault of faults) reporter.damage(fault);
  return quick;
}

export function readerOf(format: GdalFormat): VectorReader {
  return layerReader({
    product: DRIVERS[format].product,
    layersIn: (location, reporter) => layersIn(format, location, reporter),
    read: (location, reading) => read(format, location, reading),
  });
}
