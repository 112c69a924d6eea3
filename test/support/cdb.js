/** A small CDB with some of everything, as values that a test can change before they are written. */
import { zipSync } from "fflate";
import { writeShp } from "../../dist/src/formats/shapefile/shp.js";
import { validate } from "../../dist/src/index.js";
import { fixedMetadata } from "../../dist/src/store/metadata.js";
import { datasetFolder, datasetOf } from "../../dist/src/store/names/datasets.js";
import { ATTRIBUTES } from "../../dist/src/store/vectors/attributes.js";
import { writeDbf } from "./dbf.js";
import { flt, jp2, sgi, tiff } from "./media.js";
import { box, path } from "./shapes.js";
import { fresh, writeFiles } from "./tools.js";

/** The path of a tile, such as `at("001/1/1", "LC09_U0_R0.tif")`. */
export function at(component, tile, cell = "N45E010") {
  const [dataset, cs1, cs2] = component.split("/").map((number) => number.padStart(3, "0"));
  const [lod, row] = tile.split("_");
  const folders = [
    cell.slice(0, 3),
    cell.slice(3),
    datasetFolder(datasetOf(Number(dataset))),
    lod.replace(/^LC.*/, "LC"),
    row,
  ];
  return `Tiles/${folders.join("/")}/${cell}_D${dataset}_S${cs1}_T${cs2}_${tile}`;
}

export function xml(root, content, attributes = "", schema = root) {
  return `<${root} xmlns="http://www.opengis.net/cdb/1.2/${schema}" ${attributes}>${content}</${root}>`;
}

export function versionXml(previous, edition = "1.2") {
  const link = previous ? `<PreviousIncrementalRootDirectory name="${previous}"/>` : "";
  return xml("Version", `${link}<Specification version="${edition}"/>`).replace("/1.2/", `/${edition}/`);
}

export function materials(...shares) {
  const list = shares.map(([name, weight]) => `<Material><Name>${name}</Name><Weight>${weight}</Weight></Material>`);
  const composite = `<Composite_Material index="1"><Primary_Substrate>${list.join("")}</Primary_Substrate></Composite_Material>`;
  return xml("Composite_Material_Table", composite, 'version="1.2"');
}

export function descriptor(code) {
  const identity = `<Feature_Attribute_Catalog_Code><Code>${code}</Code></Feature_Attribute_Catalog_Code>`;
  return xml("Model_Metadata", `<Name>model</Name><Identification>${identity}</Identification>`);
}

export const WHOLE = "L00_U0_R0";
export const COARSEST = "LC10_U0_R0";
export const TREES = "GTModel/500_GTModelGeometry/E_Vegetation/C_Woodland/030_Trees";
export const PYLONS = "GTModel/500_GTModelGeometry/A_Culture/T_Comm/040_Power_Pylon";
export const BARK = "GTModel/501_GTModelTexture/B/A/Bark/D511_S001_T001_L00_Bark.rgb";
export const TANK =
  "MModel/600_MModelGeometry/1_Platform/1_Land/225_United_States/1_Tank/1_1_225_1_1_8_0/D600_S001_T001_1_1_225_1_1_8_0.flt";

/** The name of the hall's file in an archive. */
export function hall(dataset, extension, tile = WHOLE) {
  return `N45E010_D${dataset}_S001_T001_${tile}_AL015_000_hall.${extension}`;
}

function encodeTable({ rows, fields = {} }) {
  const columns = [...new Set(rows.flatMap(Object.keys))].filter((name) => name !== "shape");
  const fieldOf = (name) => {
    const isNumber = rows.some((row) => typeof row[name] === "number");
    return { name, type: isNumber ? "N" : "C", width: 12, decimals: 0, ...ATTRIBUTES.get(name), ...fields[name] };
  };
  return writeDbf(columns.map(fieldOf), rows);
}

/**
 * Files by path. A value is bytes, text, `{ rows }` for a table, `{ members }` for an archive, or `{ kind, rows }` under
 * a path without its extension for a shapefile whose rows have a `shape`.
 */
class Sample extends Map {
  /** Adds a shapefile at LOD 0, and empty ones above it. */
  pyramid(component, kind, rows, cell = undefined) {
    for (let lod = 1; lod <= 10; lod++)
      this.set(at(component, `LC${String(lod).padStart(2, "0")}_U0_R0`, cell), { kind, rows: [] });
    this.set(at(component, WHOLE, cell), { kind, rows: rows.map((row) => ({ RTAI: 50, ...row })) });
  }

  /** The first row of a shapefile or a table. */
  row(component, tile = WHOLE, cell = undefined) {
    return (this.get(at(component, tile, cell)) ?? this.get(at(component, `${tile}.dbf`, cell))).rows[0];
  }

  move(from, to) {
    this.set(to, this.get(from)).delete(from);
  }

  /** Turns every value into bytes. */
  encode() {
    for (const [name, value] of [...this]) {
      if (value.members) {
        const members = Object.entries(value.members).map(([member, content]) => [member, Buffer.from(content)]);
        this.set(name, Buffer.from(zipSync(Object.fromEntries(members), { level: value.level ?? 0 })));
      } else if (value.kind) {
        const shapes = value.rows.map(({ shape }) => [shape].flat());
        const hasZ = value.hasZ ?? shapes.flat().some((packed) => packed[2] !== 0);
        const { shp, shx } = writeShp(value.kind, shapes, hasZ);
        this.set(`${name}.shp`, shp).set(`${name}.shx`, shx).set(`${name}.dbf`, encodeTable(value)).delete(name);
      } else if (value.rows) this.set(name, encodeTable(value));
    }
    return this;
  }

  write(root = fresh("cdb")) {
    return writeFiles(root, this.encode());
  }
}

function addNetworks(cdb) {
  const common = { RTAI: 50, FSC: 0, CMIX: 0, LENL: 1000 };
  const road = (SJID, EJID, ...ends) => ({ ...common, FACC: "AP030", SJID, EJID, shape: path(...ends) });
  const borders = (tile, ids, cell) =>
    cdb.set(at("201/1/11", `${tile}.dbf`, cell), { rows: ids.map((JID) => ({ JID, NCS1: 2 })) });
  // One road, which LOD 1 cuts at junction 2 and the geocell's border at junction 3.
  const [start, cut, border, end] = [10.25, 10.5, 11, 11.25].map((x) => [x, 45.25]);
  cdb.pyramid("201/2/3", "line", [road("1", "3", start, border)]);
  cdb.set(at("201/2/3", "L01_U0_R0"), { kind: "line", rows: [road("1", "2", start, cut)] });
  cdb.set(at("201/2/3", "L01_U0_R1"), { kind: "line", rows: [road("2", "3", cut, border)] });
  cdb.pyramid("201/2/3", "line", [road("3", "4", border, end)], "N45E011");
  borders(WHOLE, ["3"]);
  borders("L01_U0_R0", ["2"]);
  borders("L01_U0_R1", ["2", "3"]);
  borders(WHOLE, ["3"], "N45E011");
  cdb.set(at("201/1/15", `${WHOLE}.dbf`), { rows: [201, 203].map((NDSC) => ({ JID: "1", NDSC, NCS1: 2, NCS2: 3 })) });

  const far = [10.25, 45.75];
  const wires = { ...common, FACC: "AT030", SJID: "1", EJID: "5", DIR: 3, WGP: 4, HGT: 30, shape: path(start, far) };
  const pylon = { FACC: "AT040", FSC: 0, CMIX: 0, MODT: "T", MLOD: 0, HGT: 30, BSR: 20 };
  cdb.pyramid("203/2/3", "line", [wires]);
  cdb.pyramid("203/2/7", "point", [
    { ...pylon, JID: "1", MODL: "first", shape: path(start) },
    { ...pylon, JID: "5", MODL: "second", shape: path(far) },
  ]);
  for (const name of ["first", "second"])
    cdb.set(`${PYLONS}/D500_S001_T001_AT040_000_${name}.flt`, flt({ attachPoints: 3 }));
}

function addFeatures(cdb) {
  const model = { MLOD: 0, HGT: 10, BBH: 10, BSR: 8 };
  const building = { CNAM: "hall", AO1: 90, CEAI: 1, shape: path([10.125, 45.125]) };
  cdb.pyramid("100/1/1", "point", [building]);
  cdb.set(at("100/1/2", `${WHOLE}.dbf`), {
    rows: [{ CNAM: "hall", FACC: "AL015", FSC: 0, CMIX: 1, MODL: "hall", ...model }],
  });
  cdb.set(at("100/1/16", `${WHOLE}.dbf`), { rows: [{ LNK: 0, GRP: "", EAC: 61, EAV: "1" }] });
  cdb.pyramid("100/2/5", "area", [{ FACC: "EC015", FSC: 0, CMIX: 1, LPN: 0, shape: box(10.5, 45.5, 10.75, 45.75) }]);
  cdb.pyramid("100/5/1", "point", [{ FACC: "AL110", FSC: 0, CMIX: 0, LTYP: 1, shape: path([10.125, 45.25]) }]);
  cdb.pyramid("101/2/1", "point", [
    { FACC: "EC030", FSC: 0, CMIX: 0, MODL: "oak", ...model, shape: path([10.25, 45.125]) },
  ]);
  const contour = path([10.5, 45.125, 200], [10.75, 45.125, 200]);
  cdb.pyramid("102/1/3", "line", [{ FACC: "CA010", FSC: 0, AHGT: true, shape: contour }]);
  cdb.pyramid("102/3/1", "point", [{ FACC: "CA099", FSC: 0, AHGT: true, LPN: 0, shape: path([10.5, 45.875, 300]) }]);
  cdb.set(at("200/1/1", `${WHOLE}.xml`), materials(["BM_ASPHALT", 60], ["BM_SAND", 40]));
}

function addModels(cdb) {
  const brick = `N45E010_D301_S001_T001_${WHOLE}_Brick.rgb`;
  const archive = (dataset, members) => cdb.set(at(`${dataset}/1/1`, `${WHOLE}.zip`), { members });
  archive(300, { [hall(300, "flt")]: flt({ textures: [`../../../301_GSModelTexture/L00/U0/${brick}`] }) });
  archive(301, { [brick]: sgi(1) });
  archive(303, { [hall(303, "xml")]: descriptor("AL015") });
  archive(305, { [hall(305, "flt")]: flt({ name: "Interior" }) });
  cdb.set(
    `${TREES}/D500_S001_T001_EC030_000_oak.flt`,
    flt({ references: ["L00/D510_S001_T001_L00_EC030_000_oak.flt"] }),
  );
  cdb.set(`${TREES}/L00/D510_S001_T001_L00_EC030_000_oak.flt`, flt({ textures: [BARK] }));
  cdb.set(`${TREES}/D503_S001_T001_EC030_000_oak.xml`, descriptor("EC030"));
  cdb.set(BARK, sgi(1)).set(TANK, flt());
  cdb.set("Navigation/400_NavData/D400_S028_T002.dbf", { rows: [{ ShortName: "Ident", KeyId: 2101 }] });
  cdb.set("Navigation/400_NavData/D400_S028_T101.dbf", { rows: [{ Value: "ABC" }] });
}

/** Only what every version needs. */
export function bareCdb(previous = undefined) {
  const attributes = "Metadata/CDB_Attributes.xml";
  return new Sample([
    ["Metadata/Version.xml", versionXml(previous)],
    [attributes, fixedMetadata("1.2").get(attributes)],
  ]);
}

export function soundCdb() {
  const cdb = bareCdb();
  const light = (type, code, within = "") =>
    `<Light type="${type}" code="${code}"><Description>A light</Description>${within}</Light>`;
  cdb.set("Metadata/Lights.xml", xml("Lights", light("Light", 0, light("Beacon", 1)), 'version="1.2"'));
  cdb.set(
    "Metadata/Lights_Visual.xml",
    xml("Lights_Tuning", '<Light type="\\Light\\Beacon"><Directionality>Omnidirectional</Directionality></Light>'),
  );
  for (const [tile, side] of [
    [COARSEST, 1],
    ["LC09_U0_R0", 2],
  ]) {
    cdb.set(at("001/1/1", `${tile}.tif`), tiff(side, ["float32"]));
    cdb.set(at("004/1/1", `${tile}.jp2`), jp2(side));
  }
  cdb.set(at("001/100/1", `${COARSEST}.tif`), tiff(1, ["int16"]));
  cdb.set(at("005/1/1", `${COARSEST}.tif`), tiff(1, ["uint8"], { value: 1 }));
  cdb.set(at("006/1/1", `${COARSEST}.xml`), materials(["BM_SAND", 100]));
  addFeatures(cdb);
  addNetworks(cdb);
  addModels(cdb);
  return cdb;
}

/** Validates the sound CDB after a change to its values. A function that the change returns is then given its folder. */
export async function reportAfter(change, options = {}) {
  const cdb = soundCdb();
  const later = change(cdb);
  const root = cdb.write();
  if (typeof later === "function") later(root);
  return validate(root, { jobs: 1, ...options });
}

export function linesOf({ findings }) {
  return findings.map(({ rule, path: file, message }) => `${rule} ${file}: ${message}`);
}
