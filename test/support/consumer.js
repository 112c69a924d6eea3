/**
 * Reads a CDB as the open readers do, with none of the product's code: one folder and no chain of versions, the folders
 * of GTModels from the labels of the feature data dictionary, and a GSModel only from the archive of its feature's tile.
 */
import { existsSync, readFileSync } from "node:fs";
import { basename, join, posix } from "node:path";
import { XMLParser } from "fast-xml-parser";
import { unzipSync } from "fflate";
import { listFiles } from "./tools.js";

const NAME = /^([NS]\d\d)([EW]\d{3})_D(\d{3})_S(\d{3})_T(\d{3})_L(C?)(\d\d)_U(\d+)_R(\d+)\.(\w+)$/;

function rowsOf(file) {
  const bytes = readFileSync(file);
  const fields = [];
  for (let at = 32, offset = 1; bytes[at] !== 0x0d; offset += bytes[at + 16], at += 32) {
    const name = bytes.toString("latin1", at, at + 11).replace(/\0.*/s, "");
    fields.push({ name, offset, width: bytes[at + 16], isNumber: bytes[at + 11] === 0x4e });
  }
  return Array.from({ length: bytes.readUInt32LE(4) }, (_, row) => {
    const start = bytes.readUInt16LE(8) + row * bytes.readUInt16LE(10);
    const cells = fields.flatMap(({ name, offset, width, isNumber }) => {
      const text = bytes.toString("utf8", start + offset, start + offset + width).trim();
      return text === "" ? [] : [[name, isNumber ? Number(text) : text]];
    });
    return Object.fromEntries(cells);
  });
}

/** The vertices of each point or line, as x, y and z. */
function shapesOf(file) {
  const bytes = readFileSync(file);
  const shapes = [];
  for (let at = 100; at < bytes.length; at += 8 + 2 * bytes.readInt32BE(at + 4)) {
    const type = bytes.readInt32LE(at + 8);
    const isPoint = type % 10 === 1;
    const count = isPoint ? 1 : bytes.readInt32LE(at + 48);
    const start = isPoint ? at + 12 : at + 52 + 4 * bytes.readInt32LE(at + 44);
    const heights = start + 16 * count + (isPoint ? 0 : 16);
    shapes.push(
      Array.from({ length: count }, (_, i) => [
        bytes.readDoubleLE(start + 16 * i),
        bytes.readDoubleLE(start + 16 * i + 8),
        type > 10 ? bytes.readDoubleLE(heights + 8 * i) : 0,
      ]),
    );
  }
  return shapes;
}

/** An OpenFlight file's textures, external references, faces and LOD nodes. Siblings have one `parent`. */
export function recordsOf(bytes) {
  const found = { textures: [], references: [], faces: 0, lods: [] };
  const parents = [];
  for (let at = 0; at + 4 <= bytes.length; at += bytes.readUInt16BE(at + 2)) {
    const opcode = bytes.readInt16BE(at);
    const path = () => bytes.toString("latin1", at + 4, at + 204).replace(/\0.*/s, "");
    if (opcode === 10) parents.push(at);
    if (opcode === 11) parents.pop();
    if (opcode === 5 || opcode === 84) found.faces++;
    if (opcode === 63) found.references.push(path());
    if (opcode === 64) found.textures.push(path());
    if (opcode !== 73) continue;
    const [far, near, x, y, z, size] = [16, 24, 40, 48, 56, 72].map((offset) => bytes.readDoubleBE(at + offset));
    found.lods.push({ parent: parents.at(-1), far, near, centre: [x, y, z], size });
  }
  return found;
}

export class Consumer {
  constructor(root) {
    this.root = root;
    this.tiles = listFiles(join(root, "Tiles")).map((path) => {
      const [, lat, lon, dataset, cs1, cs2, coarse, level, u, r, extension] = NAME.exec(basename(path));
      const numbers = { dataset: Number(dataset), cs1: Number(cs1), cs2: Number(cs2), u: Number(u), r: Number(r) };
      return { path: `Tiles/${path}`, cell: lat + lon, lod: coarse ? -level : Number(level), extension, ...numbers };
    });
    this.archives = new Map();
  }

  /** The rows of the vector tiles that pass a test, with their classes, shapes and tiles. */
  features(isWanted) {
    return this.tiles
      .filter((tile) => tile.extension === "shp" && isWanted(tile))
      .flatMap((tile) => {
        const table = join(this.root, tile.path.replace(/shp$/, "dbf"));
        const classFile = table.replace(
          /_T(\d{3})_(L[^/\\]*)$/,
          (_, cs2, rest) => `_T${String(Number(cs2) + 1).padStart(3, "0")}_${rest}`,
        );
        const classes = new Map((existsSync(classFile) ? rowsOf(classFile) : []).map((row) => [row.CNAM, row]));
        const shapes = shapesOf(join(this.root, tile.path));
        return rowsOf(table).map((row, i) => ({ ...classes.get(row.CNAM), ...row, shape: shapes[i], tile }));
      });
  }

  /** The same for the tiles that have no finer one. */
  finest(isWanted) {
    const keyOf = ({ cell, dataset, cs1, cs2 }, lod, u, r) => [cell, dataset, cs1, cs2, lod, u, r].join();
    const parents = new Set(this.tiles.map((tile) => keyOf(tile, tile.lod - 1, tile.u >> 1, tile.r >> 1)));
    return this.features((tile) => isWanted(tile) && !parents.has(keyOf(tile, tile.lod, tile.u, tile.r)));
  }

  get labels() {
    if (this.dictionary) return this.dictionary;
    const parser = new XMLParser({
      ignoreAttributes: false,
      isArray: (name) => /^(Category|Subcategory|Feature_Type)$/.test(name),
    });
    const xml = parser.parse(readFileSync(join(this.root, "Metadata", "Feature_Data_Dictionary.xml")));
    this.dictionary = new Map();
    for (const category of xml.Feature_Data_Dictionary.Category)
      for (const subcategory of category.Subcategory)
        for (const type of subcategory.Feature_Type ?? []) {
          const levels = [category, subcategory, type];
          const folders = levels.map((level) => `${level["@_code"]}_${level.Label}`);
          this.dictionary.set(levels.map((level) => level["@_code"]).join(""), folders.join("/"));
        }
    return this.dictionary;
  }

  /** The bytes of a file, which may be a member of the archive that has its tile's name. */
  read(path) {
    if (existsSync(join(this.root, path))) return readFileSync(join(this.root, path));
    // A tile has one archive for all kinds of texture.
    const archive = join(this.root, path.replace(/_S\d{3}_T\d{3}(_L\w+?_U\d+_R\d+)_[^/]*$/, "_S001_T001$1.zip"));
    if (!archive.endsWith(".zip") || !existsSync(archive)) return undefined;
    if (!this.archives.has(archive)) this.archives.set(archive, unzipSync(readFileSync(archive)));
    const member = this.archives.get(archive)[posix.basename(path)];
    return member && Buffer.from(member);
  }

  /** Where a feature's model is looked for. */
  modelPath({ FACC, FSC, MODL, MODT, tile }) {
    const end = `${FACC}_${String(FSC).padStart(3, "0")}_${MODL}.flt`;
    if (tile.dataset === 101 || MODT === "T")
      return `GTModel/500_GTModelGeometry/${this.labels.get(FACC)}/D500_S001_T001_${end}`;
    return tile.path
      .replace("100_GSFeature", "300_GSModelGeometry")
      .replace(/_D100_S\d{3}_T001_(.*)\.shp$/, `_D300_S001_T001_$1_${end}`);
  }

  /** A model with all that it refers to: its faces, textures and LOD nodes, and the paths that lead nowhere. */
  load(path) {
    const bytes = this.read(path);
    if (!bytes) return { faces: 0, textures: [], lods: [], missing: [path] };
    const { textures, references, faces, lods } = recordsOf(bytes);
    const from = (reference) => posix.join(posix.dirname(path), reference);
    const parts = references.map((reference) => this.load(from(reference)));
    return {
      faces: parts.reduce((sum, part) => sum + part.faces, faces),
      textures: [...textures.map(from), ...parts.flatMap((part) => part.textures)],
      lods,
      missing: [...textures.map(from).filter((each) => !this.read(each)), ...parts.flatMap((part) => part.missing)],
    };
  }

  /** Of the GSModels: how many there are, how many no tile's own archive has, and how many the finest tile's lacks. */
  gsMisses() {
    const isPoints = ({ dataset, cs2 }) => dataset === 100 && cs2 === 1;
    const nameOf = ({ tile, FACC, FSC, MODL }) => [tile.cell, FACC, FSC, MODL].join();
    const modelled = this.features(isPoints).filter(({ MODL }) => MODL);
    const found = new Set(modelled.filter((each) => this.read(this.modelPath(each))).map(nameOf));
    const models = new Set(modelled.map(nameOf)).size;
    const inFinest = this.finest(isPoints).filter((each) => each.MODL && !this.read(this.modelPath(each))).length;
    return { models, everywhere: models - found.size, inFinest };
  }
}
