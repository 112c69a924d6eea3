/** Ways to damage a CDB on disk. Each takes its folder and a source of random numbers, and loses no finest content. */
import { mkdirSync, readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { unzipSync, zipSync } from "fflate";
import { relinked, readLinks } from "../../dist/src/formats/openflight/records.js";
import { Overlay } from "../../dist/src/overlay/overlay.js";
import { tileFileAt, tilePath } from "../../dist/src/store/names/tile-file.js";
import { childrenOf, parentOf } from "../../dist/src/store/names/tile.js";
import { classComponent, extendedComponent } from "../../dist/src/store/vectors/components.js";
import { RowFiles } from "../../dist/src/store/vectors/rows/files.js";
import { encodeRasterTile } from "../../dist/src/store/rasters/tile.js";
import { fresh, listFiles, writeFiles } from "../support/tools.js";

class Damaged {
  constructor(root, random) {
    this.root = root;
    this.random = random;
    this.files = listFiles(root);
    this.rows = new RowFiles(new Overlay([{ root, edition: "1.1" }]).source, console.warn, fresh);
  }

  pick(list) {
    return list[Math.floor(this.random() * list.length)];
  }

  any(pattern, wanted = () => true) {
    return this.pick(this.files.filter((path) => pattern.test(path) && wanted(tileFileAt(path), path)));
  }

  has(tile, component) {
    return this.files.includes(tilePath(tile, component));
  }

  isFinest = ({ tile, component }) => !childrenOf(tile).some((child) => this.has(child, component));
  isCoarse = (file) => !this.isFinest(file);

  read(path) {
    return readFileSync(join(this.root, path));
  }

  remove(...paths) {
    for (const path of paths) rmSync(join(this.root, path), { force: true, recursive: true });
  }

  move(from, to) {
    mkdirSync(dirname(join(this.root, to)), { recursive: true });
    renameSync(join(this.root, from), join(this.root, to));
  }

  removeTile(tile, component) {
    const tables = [component, classComponent(component), extendedComponent(component)];
    this.remove(tilePath(tile, component), tilePath(tile, component, "shx"));
    this.remove(...tables.map((each) => tilePath(tile, each, "dbf")));
  }

  changeRows({ tile, component }, change) {
    const content = this.rows.read(tile, component);
    writeFiles(this.root, this.rows.encode(tile, component, { ...content, rows: change(content.rows) }, "shp"));
  }

  changeArchive(path, change) {
    const members = Object.entries(unzipSync(this.read(path))).map(([name, bytes]) => change(name, Buffer.from(bytes)));
    writeFileSync(join(this.root, path), zipSync(Object.fromEntries(members)));
  }
}

const withPaths = (bytes, change) =>
  relinked(bytes, "", new Map(readLinks(bytes, "").textures.map((path) => [path, change(path)])));
const onWindows = (path) => `D:\\Projects\\textures\\${basename(path).toUpperCase()}`;

/** Those that change content come first, while all names are still right. */
const CONTENT = {
  /** The rings of a polygon run the wrong way. */
  polygon(cdb) {
    const reversed = (ring) => ring.map((_, i) => ring[ring.length - 3 - 3 * Math.floor(i / 3) + (i % 3)]);
    const file = tileFileAt(cdb.any(/_T005_.*\.shp$/, cdb.isFinest));
    cdb.changeRows(file, (rows) => rows.map((row) => ({ ...row, paths: row.paths.map(reversed) })));
  },
  /** The rows of one finest tile are in another, which may be in the next geocell. */
  outside(cdb) {
    const from = cdb.any(
      /_D10\d_S00\d_T00[135]_.*\.shp$/,
      (file, path) => cdb.isFinest(file) && !cdb.read(path.replace(/shp$/, "dbf")).includes("MLOD"),
    );
    const tokens = /_D\d+_S\d+_T\d+_/.exec(from)[0];
    const to = cdb.any(new RegExp(`${tokens}.*\\.shp$`), (file, path) => cdb.isFinest(file) && path !== from);
    let moved = [];
    if (to) cdb.changeRows(tileFileAt(from), (rows) => ((moved = rows.slice(1, 3)), rows.toSpliced(1, 2)));
    if (to) cdb.changeRows(tileFileAt(to), (rows) => [...rows, ...moved]);
  },
  /** A tile has all that its children had. */
  crowded(cdb) {
    const isLast = ({ tile, component }) =>
      childrenOf(tile).every((child) => !cdb.has(child, component) || cdb.isFinest({ tile: child, component }));
    const path = cdb.any(/_D(201_S002_T003|10._S002_T005)_L0.*\.shp$/, (file) => cdb.isCoarse(file) && isLast(file));
    const { tile, component } = tileFileAt(path);
    const children = childrenOf(tile).filter((child) => cdb.has(child, component));
    cdb.changeRows({ tile, component }, () => children.flatMap((child) => cdb.rows.read(child, component).rows));
    for (const child of children) cdb.removeTile(child, component);
    for (const child of children)
      cdb.remove(...[11, 15].map((cs2) => tilePath(child, { dataset: component.dataset, cs1: 1, cs2 }, "dbf")));
  },
  vectorGap(cdb) {
    let { tile, component } = tileFileAt(cdb.any(/_T00[135]_.*\.shp$/, cdb.isCoarse));
    for (let left = 1 + cdb.random() * 12; left >= 1 && tile.lod >= -10; left--, tile = parentOf(tile))
      cdb.removeTile(tile, component);
  },
  rasterGap(cdb) {
    let { tile, component } = tileFileAt(cdb.any(/_D00[1-5]_.*\.(tif|jp2)$/, cdb.isCoarse));
    for (let left = 1 + cdb.random() * 4; left >= 1 && tile.lod >= -10; left--, tile = parentOf(tile))
      cdb.remove(
        tilePath(tile, component),
        ...(component.dataset === 5 ? [tilePath(tile, { dataset: 6, cs1: 1, cs2: 1 })] : []),
      );
  },
  modelGap: (cdb) => cdb.remove(cdb.files.filter((path) => /D510_.*Dome/.test(path)).sort()[0]),
  t2dGap: (cdb) => cdb.remove(cdb.any(/_D310_/, cdb.isCoarse)),
  mipmap: (cdb) => cdb.remove(cdb.files.filter((path) => /D511_.*copper/.test(path)).sort()[0]),
  index: (cdb) => cdb.remove(cdb.any(/\.shx$/)),
  connections: (cdb) => cdb.remove(cdb.any(/_T011_/), cdb.any(/_T015_/)),
  derived: (cdb) => cdb.remove(`Tiles/N45/E010/${cdb.pick(["002_MinMaxElevation", "003_MaxCulture"])}`),
  async stale(cdb) {
    const path = cdb.any(/_D00[23]_.*_LC0[5-7]_/);
    const { tile, component } = tileFileAt(path ?? "") ?? {};
    const planes = tile && [new Float32Array(4 ** (10 + tile.lod)).fill(7)];
    if (tile) writeFileSync(join(cdb.root, path), await encodeRasterTile(planes, tile, component));
  },
  descriptors: (cdb) => cdb.remove(cdb.any(/_D303_/), cdb.any(/D503_/)),
  texturePaths(cdb) {
    cdb.changeArchive(cdb.any(/_D300_/), (name, bytes) => [name, withPaths(bytes, onWindows)]);
    const path = cdb.any(/D510_.*Hidden/);
    writeFileSync(
      join(cdb.root, path),
      withPaths(cdb.read(path), (texture) => `./${basename(texture)}`),
    );
  },
  metadata(cdb) {
    cdb.remove("Metadata/CDB_Attributes.xml");
    if (cdb.random() < 0.5) cdb.remove("Metadata/Version.xml");
    else
      writeFileSync(join(cdb.root, "Metadata/Version.xml"), "<Version><Specification version='1.1'/><Made/></Version>");
  },
};

const NAMES = {
  memberCase: (cdb) => cdb.changeArchive(cdb.any(/_D300_/), (name, bytes) => [`models/${name.toLowerCase()}`, bytes]),
  letterCase(cdb) {
    const path = cdb.any(/^(Tiles|GTModel).*\.(shp|dbf|tif|jp2|zip|flt)$/);
    cdb.move(
      path,
      `${dirname(path)}/${cdb.random() < 0.5 ? basename(path).toLowerCase() : basename(path).toUpperCase()}`,
    );
  },
  padded(cdb) {
    const path = cdb.any(/^Tiles.*_U\d_R\d\./);
    cdb.move(path, path.replace(/_U(\d)_R(\d)\./, "_U0$1_R00$2."));
  },
  wrongFolder(cdb) {
    const path = cdb.any(/^(Tiles|GTModel)/);
    const other = cdb.any(new RegExp(`^${path.split("/")[0]}`), (_, each) => dirname(each) !== dirname(path));
    cdb.move(path, `${dirname(other)}/${basename(path)}`);
  },
  folderName(cdb) {
    const folder = cdb.pick(["Tiles/N45/E010", "Tiles/N45/E011"]);
    const name = cdb.pick(readdirSync(join(cdb.root, folder)));
    cdb.move(`${folder}/${name}`, `${folder}/${cdb.random() < 0.5 ? name.toLowerCase() : `${name.slice(0, 4)}Data`}`);
  },
};

export const DAMAGES = Object.keys({ ...CONTENT, ...NAMES });

export async function damage(root, names, random) {
  for (const [name, harm] of Object.entries({ ...CONTENT, ...NAMES }))
    if (names.includes(name)) await harm(new Damaged(root, random));
}
