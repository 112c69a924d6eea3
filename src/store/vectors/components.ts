import type { Kind } from "../../geometry/path.js";
import { type Component, DATASETS, allows, findDataset } from "../names/datasets.js";

export const ROADS = 201;
export const RAILROADS = 202;
export const POWER_LINES = 203;
export const HYDROGRAPHY = 204;
/** CS1 of a network's connection files, and their two CS2. */
export const CONNECTIONS = 1;
export const TILE_CONNECTIONS = 11;
export const DATASET_CONNECTIONS = 15;

export const GEOMETRY_CS2: Record<Kind, number> = { point: 1, line: 3, area: 5 };
/** A point that gives one vertex of a line a model of its own. */
export const FIGURE_POINTS = 7;
const KINDS: Partial<Record<number, Kind>> = { 1: "point", 3: "line", 5: "area", 7: "point", 9: "point" };

export function isNetwork(dataset: number): boolean {
  return dataset >= ROADS && dataset <= HYDROGRAPHY;
}

export function isConnections({ dataset, cs1, cs2 }: Component): boolean {
  return isNetwork(dataset) && cs1 === CONNECTIONS && (cs2 === TILE_CONNECTIONS || cs2 === DATASET_CONNECTIONS);
}

export function isVectorDataset(dataset: number): boolean {
  return (dataset >= 100 && dataset <= 102) || isNetwork(dataset);
}

export const VECTOR_DATASETS = DATASETS.map(({ code }) => code).filter(isVectorDataset);

/** The kind of geometry in a component's files; undefined for attribute tables and other datasets. */
export function kindOf({ dataset, cs2 }: Component): Kind | undefined {
  return isVectorDataset(dataset) ? KINDS[cs2] : undefined;
}

export function classComponent(component: Component): Component {
  return { ...component, cs2: component.cs2 + 1 };
}

export function extendedComponent(component: Component): Component {
  return { ...component, cs2: 16 + (component.cs2 - 1) / 2 };
}

/** The geometry component that a shapefile, class file or extended file belongs to. */
export function ownerOf(component: Component): Component | undefined {
  const { cs2 } = component;
  const owner = { ...component, cs2: cs2 >= 16 ? (cs2 - 16) * 2 + 1 : cs2 - 1 + (cs2 % 2) };
  return kindOf(owner) ? owner : undefined;
}

/** The attributes of one kind of feature (Volume 1 Table 5-27). */
export interface Usage {
  mandatory: string[];
  /** Every attribute that the component uses, the mandatory ones included. */
  used: Set<string>;
}

const COMMON = ["CNAM CMIX FACC FSC RTAI", "AHGT DAMA LNAM CEAI GEAI VEAI"];
const IDS = "APID GAID RWID TXID";
const MODEL = "MODL MLOD NVT SCALx SCALy SCALz";
const SIZE = "BSR HGT BBH BBL BBW";
const LINEAL = `DIR LTN SSC WGP MODT DEP ${MODEL}`;

/** Datasets, CS1 values, CS2 values, mandatory attributes and the others. A mandatory one after `-` is optional. */
const USAGES: [datasets: number[], cs1: number[], cs2: number[], mandatory: string, others: string][] = [
  [[100, 101], [1], [1], "", `AO1 SSC SSR DEP ${SIZE} ${MODEL} ${IDS}`],
  [[100], [4, 5], [1], "LTYP", `AO1 HGT LPH MLOD ${IDS}`],
  [[101], [3], [1], "-FACC -FSC AO1 BSR HGT MMDC NVT", `DEP ${SIZE} ${IDS}`],
  [[100, 101], [2, 3], [1], "", `AO1 APID DEP ${SIZE} ${MODEL}`],
  [[100, 101], [1, 4], [3], "LPN", `DIR HGT WGP DEP ${IDS}`],
  [[100, 101], [2], [3], "LPN", "DIR HGT WGP APID DEP"],
  [[100, 101], [1], [5], "LPN", `DMR DMS HGT USP DEP SRD ${IDS}`],
  [[100], [2], [5], "LPN", "DMT HGT SRD APID DEP"],
  [[101], [2], [5], "LPN", "DMT HGT APID DEP"],
  [[100], [4], [5], "LPN", `DMR DMS HGT DEP SRD ${IDS}`],
  [[102], [1, 2], [1], "-CMIX", `BSR POPD POPT BOTY LACC LOTY ${IDS}`],
  [[102], [1, 2], [3], "-CMIX", "WGP LPN BOTY LACC LOTY GAID RWID TXID"],
  [[102], [1, 2], [5], "-CMIX", "DMR DMS DMT SRD USP DML LPN POPD POPT BOTY LACC LOTY GAID RWID TXID"],
  // Volume 7 §6.6.1 gives a point its extent by attributes that the table lacks.
  [[102], [3], [1], "-CNAM -CMIX AHGT LPN", "AO1 LACC BBH BBL BBW"],
  [[102], [3], [5], "-CNAM -CMIX AHGT LPN", "AO1 LACC"],
  [[102], [3], [3], "-CNAM -CMIX AHGT LPN WGP", "AO1 LACC LENL"],
  [[201], [2], [3], "SJID EJID LENL", `HGT TRF GAID TXID ${LINEAL}`],
  [[202], [2], [3], "SJID EJID LENL", `HGT TRF ${LINEAL}`],
  [[203], [2], [3], "SJID EJID LENL", `HGT ${LINEAL}`],
  [[204], [2], [3], "SJID EJID LENL", `TRF ${LINEAL}`],
  [[201], [3], [3], "SJID EJID LENL", `TRF ${IDS} ${LINEAL}`],
  // The table gives polygons SJID and EJID, and the text (§5.7.1.6) gives them JID.
  [[201, 204], [2, 3], [5], "JID", `SJID EJID SSC MODT DEP ${MODEL} ${IDS}`],
  [[201, 202, 203, 204], [2], [7, 9], "JID", `AO1 SSC MODT DEP GAID TXID ${SIZE} ${MODEL}`],
];

function words(text: string): string[] {
  return text.split(" ").filter((word) => word !== "" && !word.startsWith("-"));
}

const PARSED = USAGES.map(([, , , needed, optional]): Usage => ({
  mandatory: words(`${COMMON[0]} ${needed}`).filter((symbol) => !needed.includes(`-${symbol}`)),
  used: new Set(words([...COMMON, needed, optional].join(" "))),
}));

/** Undefined for a component that CDB does not have. */
export function usageOf({ dataset, cs1, cs2 }: Component): Usage | undefined {
  const row = USAGES.findIndex(
    ([datasets, first, second]) => datasets.includes(dataset) && first.includes(cs1) && second.includes(cs2),
  );
  return row >= 0 && allows(findDataset(dataset)?.selectors, cs1, cs2) ? PARSED[row] : undefined;
}
