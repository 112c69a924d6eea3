import { GeocellError } from "../../errors.js";
import { pad } from "../../util.js";
import { FEATURE_CODE, type Labels, disCodes, featureCodes } from "../dictionaries.js";
import {
  type Component,
  MATERIAL_LAYERS,
  ONE,
  SIGNATURES,
  type Selectors,
  TEXTURE_KINDS,
  allows,
  describeSelectors,
} from "./datasets.js";
import { selectorTokens } from "./tile-file.js";
import { checkLod, lodToken, parseLodToken } from "./tile.js";

/** A file of the GTModel, MModel or Navigation library. Its dataset decides which of the optional parts it has. */
export interface LibraryFile extends Component {
  extension?: string;
  lod?: number;
  /** For a `Wnn` texture: its larger side is 2 to this power. */
  size?: number;
  facc?: string;
  fsc?: number;
  model?: string;
  texture?: string;
  /** The seven fields of a DIS entity type, joined by `_`. */
  dis?: string;
}

interface Layout {
  name: string;
  folder: string;
  key: "model" | "texture" | "dis" | "none";
  level: "lod" | "size" | "none";
  extensions: string[];
  selectors: Selectors;
}

export const GT_GEOMETRY = "GTModel/500_GTModelGeometry";
const TEXTURE = "GTModel/501_GTModelTexture";
const SIGNATURE = "GTModel/502_GTModelSignature";
const INTERIOR = "GTModel/506_GTModelInteriorGeometry";
const INTERIOR_TEXTURE = "GTModel/507_GTModelInteriorTexture";
const MOVING = "MModel/600_MModelGeometry";
const MOVING_TEXTURE = "MModel/601_MModelTexture";

/** Volume 1 §3.4, §3.5 and §3.7. A file's code is often not its folder's. 501 is the 3.0 form of 511. */
const ROWS: [number, string, string, Layout["key"], Layout["level"], string, Selectors][] = [
  [400, "NavData", "Navigation/400_NavData", "none", "none", "dbf dbt", [["1-46", "2 101-126"]]],
  [500, "GTModelGeometry", GT_GEOMETRY, "model", "none", "flt", ONE],
  [510, "GTModelGeometry", GT_GEOMETRY, "model", "lod", "flt", ONE],
  [503, "GTModelDescriptor", GT_GEOMETRY, "model", "none", "xml", ONE],
  [501, "GTModelTexture", TEXTURE, "texture", "size", "rgb", TEXTURE_KINDS],
  [511, "GTModelTexture", TEXTURE, "texture", "lod", "rgb", TEXTURE_KINDS],
  [504, "GTModelMaterial", TEXTURE, "texture", "lod", "tif", MATERIAL_LAYERS],
  [505, "GTModelCMT", TEXTURE, "texture", "none", "xml", ONE],
  [506, "GTModelInteriorGeometry", INTERIOR, "model", "lod", "flt", [["1", "1-999"]]],
  [508, "GTModelInteriorDescriptor", INTERIOR, "model", "none", "xml", ONE],
  [507, "GTModelInteriorTexture", INTERIOR_TEXTURE, "texture", "lod", "rgb", TEXTURE_KINDS],
  [509, "GTModelInteriorMaterial", INTERIOR_TEXTURE, "texture", "lod", "tif", MATERIAL_LAYERS],
  [513, "GTModelInteriorCMT", INTERIOR_TEXTURE, "texture", "none", "xml", ONE],
  [512, "GTModelSignature", SIGNATURE, "model", "lod", "shp shx dbf dbt", SIGNATURES],
  [600, "MModelGeometry", MOVING, "dis", "none", "flt", [["1-999", "1-999"]]],
  [603, "MModelDescriptor", MOVING, "dis", "none", "xml", ONE],
  [601, "MModelTexture", MOVING_TEXTURE, "texture", "size", "rgb", TEXTURE_KINDS],
  [604, "MModelMaterial", MOVING_TEXTURE, "texture", "size", "tif", MATERIAL_LAYERS],
  [605, "MModelCMT", MOVING_TEXTURE, "texture", "none", "xml", ONE],
  [606, "MModelSignature", "MModel/606_MModelSignature", "dis", "lod", "shp shx dbf dbt", SIGNATURES],
];

export const LIBRARY_LAYOUTS: ReadonlyMap<number, Layout> = new Map(
  ROWS.map(([code, name, folder, key, level, extensions, selectors]) => [
    code,
    { name, folder, key, level, extensions: extensions.split(" "), selectors },
  ]),
);

/** At most 32 characters, none of which could lead to another folder. */
const NAME = /^[^\\/:*?"<>|\p{Cc}]{1,32}$/u;

export function isTextureName(name: string): boolean {
  return NAME.test(name) && /^[A-Za-z0-9]{2}/.test(name);
}

function refuse(cause: string): never {
  throw new GeocellError("input", cause);
}

function layoutOf({ dataset, cs1, cs2 }: Component): Layout {
  const layout = LIBRARY_LAYOUTS.get(dataset) ?? refuse(`${dataset} is not a library dataset`);
  if (allows(layout.selectors, cs1, cs2)) return layout;
  return refuse(
    `${layout.name} has no component CS1 ${cs1}, CS2 ${cs2}; it has ${describeSelectors(layout.selectors)}`,
  );
}

/** The folders that a file's key gives, and the end of its name. */
type Key = (file: LibraryFile, anyLabel: boolean, labels: Labels) => [folders: string[], ending: string[]];

const KEYS: Record<Layout["key"], Key> = {
  none: () => [[], []],
  model: ({ facc = "", fsc = 0, model = "" }, anyLabel, labels) => {
    if (!FEATURE_CODE.test(facc) || !(anyLabel || labels[facc]))
      refuse(`"${facc}" is not in the feature data dictionary`);
    if (!Number.isInteger(fsc) || fsc < 0 || fsc > 999) refuse(`FSC ${fsc} is not from 0 to 999`);
    if (!NAME.test(model)) refuse(`the model name "${model}" is not 1 to 32 characters that suit a file name`);
    const folders = [1, 2, 5].map(
      (end, i) => `${facc.slice(i, end)}_${anyLabel ? "*" : (labels[facc.slice(0, end)] ?? "")}`,
    );
    return [folders, [facc, pad(fsc, 3), model]];
  },
  texture: ({ texture = "" }) => {
    if (!isTextureName(texture)) {
      refuse(`the texture name "${texture}" is not 2 to 32 characters that begin with two letters or digits`);
    }
    return [[texture[0].toUpperCase(), texture[1].toUpperCase(), texture], [texture]];
  },
  dis: ({ dis = "" }, anyLabel) => {
    if (!/^(0|[1-9]\d*)(_(0|[1-9]\d*)){6}$/.test(dis)) refuse(`"${dis}" is not seven DIS fields joined by _`);
    const [kind, domain, country, category] = dis.split("_");
    const { types, countries } = disCodes();
    const labels = [
      types[kind],
      types[`${kind}.${domain}`],
      countries[country],
      types[`${kind}.${domain}.${category}`],
    ];
    if (anyLabel) labels.fill("*");
    if (labels.includes(undefined))
      refuse(`the kind, domain, country or category of ${dis} is not in the DIS dictionaries`);
    return [[...[kind, domain, country, category].map((code, i) => `${code}_${labels[i] ?? ""}`), dis], [dis]];
  },
};

/**
 * The path from a version's root.
 *
 * By default the extension is the dataset's main one, and `fsc` is 0.
 *
 * @throws GeocellError `usage` for a bad LOD; `input` for a dataset that is no library's, or any other part that is
 * missing, bad or in no dictionary.
 */
export function libraryPath(file: LibraryFile): string {
  return libraryPattern(file, false);
}

/** With `anyLabel`, a folder's label is `*`, as for a store whose dictionaries are not OGC's. `labels` are those of feature codes. */
export function libraryPattern(file: LibraryFile, anyLabel = true, labels = featureCodes().labels): string {
  const { name, folder, key, level, extensions } = layoutOf(file);
  const { extension = extensions[0], lod, size } = file;
  if (!extensions.includes(extension)) refuse(`files of ${name} end in .${extensions.join(" or .")}`);
  const [folders, ending] = KEYS[key](file, anyLabel, labels);
  const levels: string[] = [];
  if (level === "lod") levels.push(lodToken(checkLod(lod ?? refuse(`a ${name} file needs a LOD`))));
  if (level === "size") levels.push(`W${pad(size ?? refuse(`a ${name} file needs a texture size`), 2)}`);
  const fileName = `${[selectorTokens(file), ...levels, ...ending].join("_")}.${extension}`;
  return [folder, ...folders, ...(key === "texture" ? [] : levels), fileName].join("/");
}

/** Reads a library file's name. Fixed tokens are taken from the left, since model and texture names may hold `_`. */
export function parseLibraryName(name: string): LibraryFile {
  const match = /^D(\d{3})_S(\d{3})_T(\d{3})(?:_(.+))?\.([^.]+)$/.exec(name);
  if (!match) refuse("it does not have the form D500_S001_T001_AL015_004_Castle.flt");
  const file: LibraryFile = {
    dataset: Number(match[1]),
    cs1: Number(match[2]),
    cs2: Number(match[3]),
    extension: match[5],
  };
  const layout = layoutOf(file);
  const tokens = match.at(4)?.split("_") ?? [];
  if (layout.level === "lod")
    file.lod = parseLodToken(tokens.shift() ?? "") ?? refuse("a LOD must follow its selectors");
  if (layout.level === "size")
    file.size = Number(/^W(\d\d)$/.exec(tokens.shift() ?? "")?.[1] ?? refuse("Wnn must follow its selectors"));
  if (layout.key === "model") [file.facc, file.fsc] = [tokens.shift(), Number(tokens.shift())];
  if (layout.key !== "none") file[layout.key] = tokens.join("_");
  if (!libraryPattern(file).endsWith(`/${name}`)) refuse(`it should be ${libraryPattern(file).replace(/.*\//, "")}`);
  return file;
}
