import { hasNonZeroZ } from "../../../geometry/path.js";
import { featureCodes } from "../../../store/dictionaries.js";
import { GS_FEATURES } from "../../../store/models/names.js";
import { isConstraint } from "../../../store/rasters/components.js";
import { HYDROGRAPHY, POWER_LINES, RAILROADS, ROADS, isNetwork, usageOf } from "../../../store/vectors/components.js";
import type { Note } from "../../findings.js";
import type { RuleId } from "../../checks.js";
import type { Vocabulary } from "../vocabulary.js";
import type { VectorTile } from "./tile.js";

const GEOPOLITICAL = 102;

/** The lines that the dictionary recommends for each network. */
const NETWORKS: [dataset: number, recommended: string][] = [
  [ROADS, "Road Network Lineal"],
  [RAILROADS, "Railroad Network Lineal"],
  [POWER_LINES, "PowerLine Network Lineal"],
  [HYDROGRAPHY, "Hydrography Network Lineal"],
];
/** Canals, lakes, reservoirs and rivers. The dictionary's other hydrography areas include dry land. */
const WATER_AREAS = ["BH020", "BH080", "BH130", "BH140"];

function need(
  tile: VectorTile,
  rule: RuleId,
  symbols: readonly string[],
  rows: readonly number[],
  note: Note,
  reason = "",
): void {
  for (const symbol of symbols) {
    const column = tile.column(symbol);
    for (const row of rows)
      if (column?.(row) === undefined && !tile.has(symbol, row))
        note(rule, `row ${row + 1} has no ${symbol}${reason}`, symbol);
  }
}

function rowsWith(tile: VectorTile, symbol: string): number[] {
  const column = tile.column(symbol);
  return column ? tile.rows.filter((row) => column(row) !== undefined) : [];
}

/** Table 5-27, softened where the standard's text says otherwise. */
function checkPresence(tile: VectorTile, note: Note): void {
  const { component, kind, rows } = tile;
  for (const symbol of usageOf(component)?.mandatory ?? []) {
    // A feature without a class carries everything itself.
    if (symbol === "CNAM" || (isConstraint(component) && (symbol === "AHGT" || symbol === "LPN"))) continue;
    if (symbol === "JID" && kind === "area")
      need(
        tile,
        "attribute-advised",
        [symbol],
        rows.filter((row) => !tile.has("SJID", row)),
        note,
      );
    else
      need(
        tile,
        symbol.endsWith("JID") ? "junction-missing" : symbol === "LPN" ? "attribute-advised" : "attribute-missing",
        [symbol],
        rows,
        note,
      );
  }
  const modelled = rowsWith(tile, "MODL");
  if (kind === "point")
    need(tile, "attribute-advised", ["BSR", "HGT", "MLOD"], modelled, note, ", which goes with MODL");
  need(
    tile,
    "attribute-advised",
    ["MODL"],
    rowsWith(tile, "MODT").filter((row) => !tile.has("MMDC", row)),
    note,
    ", although it has MODT",
  );
  if (component.dataset !== POWER_LINES) return;
  need(tile, "power-line-attributes", kind === "line" ? ["DIR", "WGP", "HGT"] : ["HGT"], rows, note);
  need(tile, "power-line-attributes", ["BSR", "MODT"], modelled, note, ", which goes with MODL");
}

/** The checks that depend on a feature's code. */
function checkCodes(tile: VectorTile, note: Note): void {
  const { component, kind, shapes } = tile;
  const [code, absolute] = [tile.column("FACC"), tile.column("AHGT")];
  const homes = new Map<string, number[]>();
  const homesOf = (facc: string): number[] => {
    if (kind !== "line") return kind === "area" && WATER_AREAS.includes(facc) ? [HYDROGRAPHY] : [];
    return NETWORKS.filter(([, name]) => facc.length === 5 && featureCodes().recommended[name]?.includes(facc)).map(
      ([dataset]) => dataset,
    );
  };
  for (const row of tile.rows) {
    const facc = String(code?.(row));
    const isAbsolute = absolute?.(row) === true;
    if (isConstraint(component) || facc === "CA099") {
      if (!shapes.hasZ || !isAbsolute) note("constraint", `row ${row + 1} needs a shape type with Z, and AHGT true`);
      if (!tile.has("LPN", row)) note("constraint", `row ${row + 1} has no LPN`, "LPN");
      continue;
    }
    if (facc.startsWith("CA") && component.dataset === GEOPOLITICAL) {
      const hasHeights = shapes.hasZ && tile.pathsOf(row).some(hasNonZeroZ);
      if (isAbsolute ? !shapes.hasZ : hasHeights)
        note("hypsography", `row ${row + 1} has ${isAbsolute ? "AHGT without Z" : "heights without AHGT"}`);
    }
    const own = homes.get(facc) ?? homesOf(facc);
    homes.set(facc, own);
    if (own.length > 0 && !own.includes(component.dataset))
      note("network-dataset", `row ${row + 1}: ${facc} belongs in dataset ${own.join(" or ")}`);
  }
}

/** HGT has two decimals, and producers round it further. */
const HEIGHT_SLACK = { metres: 0.05, share: 0.01 };

function checkModels(tile: VectorTile, note: Note): void {
  const exceeds = (a: number, b: number): boolean => a - b > HEIGHT_SLACK.metres + HEIGHT_SLACK.share * Math.abs(b);
  for (const row of rowsWith(tile, "MODL")) {
    const [lod, height, box, radius, scale] = ["MLOD", "HGT", "BBH", "BSR", "SCALz"].map((symbol) =>
      Number(tile.value(symbol, row) ?? NaN),
    );
    const isGeospecific =
      tile.component.dataset === GS_FEATURES || (isNetwork(tile.component.dataset) && tile.value("MODT", row) !== "T");
    if (tile.has("MMDC", row)) note("model-attributes", `row ${row + 1} has both MODL and MMDC`, "MMDC");
    if (isGeospecific && lod > tile.tile.lod)
      note("model-attributes", `row ${row + 1}: MLOD ${lod} is finer than the tile`, "MLOD");
    if (exceeds(box, 2 * radius)) note("heights", `row ${row + 1}: BBH ${box} is more than twice BSR ${radius}`, "BSR");
    if (tile.kind !== "point" || tile.value("AHGT", row) === true) continue;
    // The standard does not say whether BBH is before or after scaling, so either will do.
    const tops = [1, scale || 1].map((factor) => Math.max(box * factor + tile.pathsOf(row)[0][2], 0));
    if (tops.every((top) => exceeds(top, height) || exceeds(height, top)))
      note("heights", `row ${row + 1}: HGT is ${height}, and BBH and Z give ${tops[0]}`);
  }
}

/** `materials` are the indices of the geocell's table: undefined if it has none, and null if that is broken. */
export function checkFeatures(
  tile: VectorTile,
  vocabulary: Vocabulary,
  materials: () => ReadonlySet<number> | undefined | null,
  note: Note,
): void {
  if (tile.rows.length === 0) return;
  checkPresence(tile, note);
  checkCodes(tile, note);
  checkModels(tile, note);
  for (const row of rowsWith(tile, "LTYP")) {
    const code = Number(tile.value("LTYP", row));
    if (!vocabulary.hasLight(code)) note("light-code", `row ${row + 1}: LTYP is ${code}`);
  }
  const index = tile.column("CMIX");
  for (const used of new Set(tile.rows.map((row) => Number(index?.(row) ?? 0)))) {
    // Index 0 is the default material, and needs no table.
    const table = used === 0 ? null : materials();
    if (table === undefined) note("material-missing", `it uses CMIX ${used}, and the geocell has no material table`);
    else if (table && !table.has(used)) note("material-missing", `CMIX ${used} is not in the geocell's material table`);
  }
}
