/** Opens the rows of a source: as a version shows them, or as an edition that is being read gives them. */
import { withRepair } from "../../geometry/repair.js";
import { Overlay } from "../../overlay/overlay.js";
import { Remapper } from "../../sources/vectors/mapping/remapper.js";
import { LIBRARY } from "../../store/models/names.js";
import { geocellName } from "../../store/names/geocell.js";
import { type SourceName, sourceKey } from "../../store/vectors/feature.js";
import { readChunks } from "../../tiling/feature-spill.js";
import { Kept } from "../../tiling/models/kept.js";
import { takenAside, takenIn } from "../../tiling/taken.js";
import { getOrAdd } from "../../util.js";
import { readProvenance } from "../../versions/provenance.js";
import { type SourceRecord, geocellsOf, readDetails, readSource } from "../../versions/sources.js";
import type { Arrival } from "../change.js";
import { ListTable } from "./list-table.js";
import type { Table } from "./table.js";
import { type Loader, PieceReader } from "./vector-rows.js";
import { VectorTable } from "./vector-table.js";

function placesOfList({ geocells, list }: SourceRecord): string[] {
  return [...Object.keys(geocells), ...(list ? [LIBRARY] : [])];
}

function nameOf({ database, library }: SourceName): SourceName {
  return database === undefined ? { library } : { database, library };
}

function openStored(view: Overlay, source: SourceName): Table<unknown> {
  const record = readSource(view, source);
  const name = nameOf(record ?? source);
  if (record?.list) return new ListTable(name, placesOfList(record), (place) => new Kept(view, place));
  const reading = readProvenance(view, source) ?? { options: {}, header: record?.product };
  const taking = { chain: view.chain, keys: [sourceKey(source)] };
  // What is wrong with a tile is said by the job that builds it again.
  const load: Loader = async (cell, wants) => ({
    shown: await withRepair((repair) => takenIn(cell, taking, repair, () => undefined, wants)),
    ground: takenAside(cell, taking, "ground").filter(({ component }) => wants(component)),
  });
  const reader = new PieceReader(record ? geocellsOf([record]) : view.geocells(), load);
  return new VectorTable(name, new Remapper(name, readDetails(view, source), reading), reader);
}

const opened = new WeakMap<Overlay, Map<string, Table<unknown>>>();

/** An operation and the derivation after it share what they have read. */
export function storedTable(view: Overlay, source: SourceName): Table<unknown> {
  const tables = opened.get(view) ?? new Map<string, Table<unknown>>();
  opened.set(view, tables);
  return getOrAdd(tables, sourceKey(source), () => openStored(view, source));
}

/** Gives back the memory of the rows that have been read. */
export function closeTables(view: Overlay): void {
  opened.delete(view);
}

/** Undefined unless it is an edition that has just been read. */
export function editionTable({ record, details, provenance, content }: Arrival): Table<unknown> | undefined {
  const name = nameOf(record);
  if (content.kind === "models" && !content.from)
    return new ListTable(name, [...content.shares.keys()], (place) => {
      const kept = new Kept(new Overlay([]), place);
      kept.update([content.shares.get(place) ?? []].flat(), [], () => undefined);
      return kept;
    });
  if (content.kind !== "features") return undefined;
  const load: Loader = (cell, wants) => {
    const features = readChunks(content.chunks.get(geocellName(cell)) ?? []);
    return Promise.resolve({ shown: features.filter(({ component }) => wants(component)), ground: [] });
  };
  const remapper = new Remapper(name, details, provenance ?? { options: {} });
  return new VectorTable(name, remapper, new PieceReader(geocellsOf([record]), load));
}
