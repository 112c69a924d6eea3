/** For each rule, ways to break the sound CDB: the rule, a part of the finding, and the change. */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import {
  BARK,
  COARSEST,
  PYLONS,
  TANK,
  TREES,
  WHOLE,
  at,
  bareCdb,
  descriptor,
  hall,
  materials,
  versionXml,
  xml,
} from "../support/cdb.js";
import { BOX, block, face, layer, node, openFlight, record, zone } from "../support/openflight.js";
import { writeTree } from "./geopackage-cases.js";
import { flt, jp2, sgi, tiff } from "../support/media.js";
import { box, hole, path } from "../support/shapes.js";

const VERSION = "Metadata/Version.xml";
const LIGHTS = "Metadata/Lights.xml";
const TERRAIN = at("001/1/1", "LC09_U0_R0.tif");
const IMAGE = at("004/1/1", "LC09_U0_R0.jp2");
const WOOD = at("100/2/5", WHOLE);
const MATERIALS = at("200/1/1", `${WHOLE}.xml`);
const SHELLS = at("300/1/1", `${WHOLE}.zip`);
const OAK = `${TREES}/L00/D510_S001_T001_L00_EC030_000_oak.flt`;
const KEYS = "Navigation/400_NavData/D400_S028_T101.dbf";

const put =
  (name, content = "junk") =>
  (cdb) =>
    cdb.set(name, content);
const remove = (name) => (cdb) => cdb.encode().delete(name);
const rename = (name, from, to) => (cdb) => cdb.move(name, name.replaceAll(from, to));
const edit = (name, from, to) => (cdb) => cdb.set(name, String(cdb.get(name)).replace(from, to));
const cut = (name, bytes) => (cdb) => cdb.set(name, cdb.encode().get(name).subarray(0, -bytes));
const poke = (name, offset, value) => (cdb) => (cdb.encode().get(name)[offset] = value);
const assign = (component, values, tile, cell) => (cdb) => Object.assign(cdb.row(component, tile, cell), values);
const member = (archive, name, content) => (cdb) => (cdb.get(archive).members[name] = content);
const terrain = (cell) => put(at("001/1/1", `${COARSEST}.tif`, cell), tiff(1, ["float32"]));
const both =
  (...changes) =>
  (cdb) =>
    changes.map((change) => change(cdb)).at(-1);

/** Puts older versions beside the CDB, each linked to the next. */
export function older(...samples) {
  return both(put(VERSION, versionXml("../old0")), () => (root) => {
    for (const [i, sample] of samples.entries()) {
      sample.set(VERSION, versionXml(i + 1 < samples.length && `../old${i + 1}`)).write(join(root, `../old${i}`));
    }
  });
}

/** Tests cannot mount a disk, so the folder is given a device of its own. */
function mount(root) {
  const { statSync } = fs;
  const real = fs.realpathSync(root);
  fs.statSync = (file, ...rest) =>
    file === real ? Object.assign(statSync(file), { dev: -1 }) : statSync(file, ...rest);
  syncBuiltinESMExports();
  onTestFinished(() => {
    fs.statSync = statSync;
    syncBuiltinESMExports();
  });
}

function splitShapefile(cdb) {
  const index = `${WOOD}.shx`;
  const base = bareCdb().set(index, cdb.encode().get(index));
  cdb.delete(index);
  return older(base)(cdb);
}

const bowTie = path([10.5, 45.5], [10.5, 45.75], [10.875, 45.5], [10.875, 45.625], [10.5, 45.5]);
const security = "<JP2METADATA><ORIGIN originatingstationid='A'/><SECURITY classificationlevel='X'/></JP2METADATA>";

// prettier-ignore
export const CASES = [
  ["unreadable", "L00/U0/gone: ENOENT", () => (root) => fs.symlinkSync("nowhere", join(root, WOOD, "../gone"))],
  ["version-missing", "Version.xml: it is missing", remove(VERSION)],
  ["version-volume-root", "at the top of its volume", () => mount],
  ["version-nested", "inner: it is a version inside", put(`inner/${VERSION}`, versionXml())],
  ["version-nested", "it lies inside the version", () => (root) => bareCdb().write(join(root, ".."))],
  ["chain-link", "nowhere", put(VERSION, versionXml("../nowhere"))],
  ["chain-cycle", "Version.xml", put(VERSION, versionXml("."))],
  ["chain-length", "9 versions", (cdb) => older(...Array.from({ length: 8 }, () => bareCdb()))(cdb)],
  ["root-entry", "notes.txt", put("notes.txt")],
  ["stray-file", ".DS_Store", put(".DS_Store")],
  ["stray-file", "001_Elevation/notes.txt", put("Tiles/N45/E010/001_Elevation/notes.txt")],
  ["stray-file", ".tif.aux.xml", put(`${TERRAIN}.aux.xml`)],
  ["letter-case", "it should be N45E010_D001_S001_T001_LC09_U0_R0.tif", rename(TERRAIN, ".tif", ".TIF")],
  ["letter-case", "it should be 001_Elevation", rename(TERRAIN, "Elevation", "elevation")],
  ["letter-case", "it should be Lights.xml", rename(LIGHTS, "Lights", "lights")],
  ["letter-case", "differs from BARK by case alone", put(BARK.replaceAll("Bark", "BARK"), sgi(1))],
  ["metadata-schema", "Colour", edit(VERSION, "<Spec", "<Colour/><Spec")],
  ["metadata-schema", "Lights.xml", edit(LIGHTS, "</Lights>", "")],
  ["metadata-schema", "Maybe", edit("Metadata/CDB_Attributes.xml", "Preferred", "Maybe")],
  ["metadata-schema", "line 3: ", edit(VERSION, "<Spec", "\n\n<Colour/><Spec")],
  ["metadata-form", "a schema of its own, Acme.xsd", put("Metadata/Vendor_Attributes.xml",
    '<Vector_Attributes xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="Schema/Acme.xsd"><Own/></Vector_Attributes>')],
  ["metadata-form", "its namespace is missing", edit(VERSION, /xmlns=".*?"/, "")],
  ["metadata-form", "authority", edit(VERSION, "<Specification", '<Specification authority="OGC"')],
  ["attributes-metadata", "CDB_Attributes.xml", remove("Metadata/CDB_Attributes.xml")],
  ["lights-file", "1 to 32 characters", rename("Metadata/Lights_Visual.xml", "Visual", "V".repeat(33))],
  ["light-type", "has no description", edit(LIGHTS, "</Light>", '</Light><Light type="New" code="9000"/>')],
  ["light-type", "as another type does", edit(LIGHTS, 'code="0"', 'code="1"')],
  ["light-type", "\\Light\\Bacon", edit("Metadata/Lights_Visual.xml", "Beacon", "Bacon")],
  ["mixed-encodings", "both .shp and .gpkg", () => (root) => writeTree(root)],

  ["geocell-folder", "Tiles/N90", terrain("N90E000")],
  ["geocell-folder", "Tiles/N45/E180", terrain("N45E180")],
  ["geocell-zone", "2° wide, so this longitude is in S70E002", terrain("S70E003")],
  ["dataset-folder", "it should be 001_Elevation", rename(TERRAIN, "Elevation", "Terrain")],
  ["dataset-folder", "no such tiled dataset", rename(TERRAIN, "001_Elevation", "007_Secret")],
  ["lod-folder", "/L24", put(at("001/1/1", "L24_U0_R0.tif"))],
  ["lod-folder", "/U01: the rows of L01 are U0 to U1", put(at("001/1/1", "L01_U01_R001.tif"))],
  ["tile-name", "LC99_U0_R7", put(at("001/1/1", "LC99_U0_R7.tif"))],
  ["tile-name", "L01_U1_R001", put(at("001/1/1", "L01_U1_R001.tif"))],
  ["tile-name", "L01_U1_R2", put(at("001/1/1", "L01_U1_R2.tif"))],
  ["tile-place", `it belongs at ${TERRAIN}`, rename(TERRAIN, "/E010/", "/E011/")],
  ["tile-place", "belong in UREF folders", rename(TERRAIN, "/U0/", "/")],
  ["tile-selectors", "CS1 1, CS2 9", rename(TERRAIN, "T001", "T009")],
  ["deprecated", "CS1 2 with CS2 1", put(at("004/2/1", `${COARSEST}.jp2`), jp2(1))],
  ["tile-extension", ".exe", rename(TERRAIN, ".tif", ".exe")],
  ["file-set", "its .shx is missing", remove(`${WOOD}.shx`)],
  ["file-set-mixed", "different versions", splitShapefile],
  ["file-set-mixed", "no shapefile for it", put(at("100/1/4", `${WHOLE}.dbf`), { rows: [{ CNAM: "a" }] })],
  ["lod-gap", "LOD -3 is missing", (cdb) => cdb.delete(at("100/2/5", "LC03_U0_R0"))],
  ["lod-gap", "LODs -10 to 4 are missing", put(at("002/1/1", "L05_U3_R7.tif"), tiff(1024, ["int8"]))],
  ["subordinate-without-primary", "N45E011_D001_S100", put(at("001/100/1", `${COARSEST}.tif`, "N45E011"), tiff(1, ["int8"]))],

  ["library-folder", "GTModel/300_GSModelGeometry", put("GTModel/300_GSModelGeometry/model.flt")],
  ["library-folder", "D600 is not a dataset of GTModel", put(`${TREES}/D600_S001_T001_1_1_225_1_1_8_0.flt`)],
  ["gtmodel-name", `it belongs at ${TREES}/D500`, put(`${PYLONS}/D500_S001_T001_EC030_000_elm.flt`, flt())],
  ["gtmodel-name", "D500_S001_T001_elm.flt", put(`${TREES}/D500_S001_T001_elm.flt`, flt())],
  ["mmodel-name", `it belongs at ${TANK}`, rename(TANK, "1_Tank", "1_Lorry")],
  ["texture-name", '"_a" is not', put(BARK.replace("L00_Bark", "L00__a"), sgi(1))],
  ["texture-name", "/M/O/Moss/", put(BARK.replace("L00_Bark", "L00_Moss"), sgi(1))],
  ["navigation-name", "no schema table", remove(KEYS.replace("T101", "T002"))],
  ["navigation-name", "T050", put(KEYS.replace("T101", "T050"))],
  ["navigation-keys", "there is no D400_S028_T101.dbf", remove(KEYS)],
  ["navigation-keys", "there is no D400_S001_T116.dbf", put("Navigation/400_NavData/D400_S001_T002.dbf", { rows: [{ KeyId: 0 }] })],

  ["shapefile", "not a shapefile", (cdb) => cdb.encode().set(`${WOOD}.shp`, "junk")],
  ["shapefile", "its header promises", cut(`${WOOD}.shp`, 8)],
  ["shapefile", ".shx: it does not lead to shape 1", poke(`${WOOD}.shx`, 103, 60)],
  ["shapefile", "it has 0 rows for 1 shapes", poke(`${WOOD}.dbf`, 4, 0)],
  ["dbf", `${WOOD}.dbf`, cut(`${WOOD}.dbf`, 8)],
  ["dbf", "not that of dBASE III", poke(`${WOOD}.dbf`, 0, 0x30)],
  ["shape-type", "it holds lines, and its selector says areas", (cdb) => (cdb.get(WOOD).kind = "line")],
  ["vertex-limit", "it has 5 vertices, and LOD -10 allows 1", (cdb) => cdb.set(at("100/2/5", COARSEST), cdb.get(WOOD))],
  ["coordinates", "500000", assign("100/2/5", { shape: box(500000, 5000000, 500100, 5000100) })],
  ["tile-bounds", "11.25", assign("100/2/5", { shape: box(10.5, 45.5, 11.25, 45.75) })],
  ["polygon", "cross", assign("100/2/5", { shape: bowTie })],
  ["polygon", "wrong way", assign("100/2/5", { shape: hole(10.5, 45.5, 10.75, 45.75) })],
  ["polygon", "shape 1", assign("100/2/5", { shape: [box(10.5, 45.5, 10.75, 45.75), hole(10.1, 45.1, 10.2, 45.2)] })],
  ["attribute-type", "LPN has the type C, not N", (cdb) => (cdb.get(WOOD).fields = { LPN: { type: "C" } })],
  ["attribute-range", "AO1 is 361", assign("100/1/1", { AO1: 361 })],
  ["attribute-range", "two capitals and three digits", assign("100/2/5", { FACC: "wood" })],
  ["attribute-missing", "row 1 has no LTYP", assign("100/5/1", { LTYP: undefined })],
  ["attribute-advised", "row 1 has no LPN", assign("100/2/5", { LPN: undefined })],
  ["attribute-place", "AO1 is not allowed in a class file", assign("100/1/2", { AO1: 10 })],
  ["attribute-place", "COLOUR is not a CDB attribute", assign("100/1/1", { COLOUR: "red" })],
  ["deprecated", "the attribute NIS", assign("100/1/2", { NIS: 1 })],
  ["class-link", "the class barn is not in the class file", assign("100/1/1", { CNAM: "barn" })],
  ["class-link", "there twice", (cdb) => cdb.get(at("100/1/2", `${WHOLE}.dbf`)).rows.push(cdb.row("100/1/2"))],
  ["extended-link", "leads to row 7 of 1", assign("100/1/1", { CEAI: 7 })],
  ["extended-link", "never ends", assign("100/1/16", { LNK: 1 })],
  ["extended-link", "no extended file", remove(at("100/1/16", `${WHOLE}.dbf`))],
  ["extended-definition", "VEAI leads to the code 61", assign("100/1/1", { VEAI: 1 })],
  ["light-code", "LTYP is 2", assign("100/5/1", { LTYP: 2 })],
  ["network-dataset", "AP030 belongs in dataset 201", assign("203/2/3", { FACC: "AP030" })],
  ["network-dataset", "BH080 belongs in dataset 204", assign("100/2/5", { FACC: "BH080" })],
  ["junction-missing", "row 1 has no EJID", assign("203/2/3", { EJID: undefined })],
  ["junction-place", "junction 00000000000000000001", assign("203/2/3", { EJID: "1" })],
  ["junction-cut", "10.50000000, 45.25000000", both(assign("201/2/3", { EJID: "9" }, "L01_U0_R0"), assign("201/1/11", { JID: "9" }, "L01_U0_R0"))],
  ["junction-cut", "11.00000000, 45.25000000", both(assign("201/2/3", { SJID: "9" }, WHOLE, "N45E011"), assign("201/1/11", { JID: "9" }, WHOLE, "N45E011"))],
  ["tile-connections", "no T011 file", remove(at("201/1/11", `${WHOLE}.dbf`))],
  ["tile-connections", "is not listed", assign("201/1/11", { JID: "1" })],
  ["dataset-connections", "only one row", assign("201/1/15", { JID: "0" })],
  ["dataset-connections", "no network component", assign("201/1/15", { NDSC: 100 })],
  ["figure-point", "shape 1 is on no vertex", assign("203/2/7", { JID: "8", shape: path([10.25, 45.5]) })],
  ["constraint", "AHGT true", assign("102/3/1", { AHGT: false })],
  ["constraint", "no LPN", assign("102/3/1", { LPN: undefined })],
  ["hypsography", "heights without AHGT", assign("102/1/3", { AHGT: false })],
  ["power-line-attributes", "row 1 has no WGP", assign("203/2/3", { WGP: undefined })],
  ["heights", "HGT is 14, and BBH and Z give 10", assign("101/2/1", { HGT: 14 })],
  ["heights", "more than twice BSR", assign("101/2/1", { BSR: 4 })],

  ["material-table", "sum to 90", put(MATERIALS, materials(["BM_SAND", 90]))],
  ["material-table", "heavier material after", put(MATERIALS, materials(["BM_SAND", 40], ["BM_ASPHALT", 60]))],
  ["material-table", "version", edit(MATERIALS, 'version="1.2"', "")],
  ["material-base", "BM_CHEESE", put(MATERIALS, materials(["BM_CHEESE", 100]))],
  ["material-table-count", "another one", put(at("200/1/1", "L01_U0_R0.xml"), materials(["BM_SAND", 100]))],
  ["material-missing", "CMIX 2 is not in", assign("100/2/5", { CMIX: 2 })],
  ["material-missing", "no material table", remove(MATERIALS)],
  ["material-missing", "no RMDescriptor", remove(at("006/1/1", `${COARSEST}.xml`))],

  ["raster-file", "not a TIFF", put(TERRAIN, "not a picture")],
  ["raster-file", "compression 8", put(TERRAIN, tiff(2, ["float32"], { tags: { 259: [8] } }))],
  ["raster-size", "it is 3 by 3, and LOD -9 is 2 by 2", put(TERRAIN, tiff(3, ["float32"]))],
  ["raster-size", ".jp2: it is 4 by 4", put(IMAGE, jp2(4))],
  ["raster-type", "it has uint16", put(TERRAIN, tiff(2, ["uint16"]))],
  ["raster-values", "a mesh type is 2", put(TERRAIN, tiff(2, ["float32", "uint8"], { value: 2 }))],
  ["raster-values", "a share is 1.5", put(at("005/2/1", `${COARSEST}.tif`), tiff(1, ["float32"], { value: 1.5 }))],
  ["jpeg2000", "it has 4 channels", put(IMAGE, jp2(2, 4))],
  ["jpeg2000", "wrong length", cut(IMAGE, 2)],
  ["jpeg2000-metadata", 'classificationlevel is "X"', put(IMAGE, jp2(2, 3, security))],

  ["archive", "301_GSModelTexture", put(at("301/1/1", `${WHOLE}.zip`))],
  ["archive", "Brick.rgb", poke(at("301/1/1", `${WHOLE}.zip`), 300, 1)],
  ["archive-member", "named for another tile", member(SHELLS, hall(300, "flt").replace("N45", "N46"), flt())],
  ["archive-member", "not in folders", member(SHELLS, `models/${hall(300, "flt")}`, flt())],
  ["archive-size", "bytes", member(at("301/1/1", `${WHOLE}.zip`), `N45E010_D301_S001_T001_${WHOLE}_Huge.rgb`, sgi(4096))],
  ["model-size", "hall.flt: it has", member(SHELLS, hall(300, "flt"), flt({ padding: 70 }))],
  ["model-size", "together", both(...["hall", "barn"].flatMap((name) => [member(SHELLS, hall(300, "flt").replace("hall", name), flt({ padding: 40 })),
    member(at("303/1/1", `${WHOLE}.zip`), hall(303, "xml").replace("hall", name), descriptor("AL015"))]))],
  ["model-file", "where no vertex begins", member(SHELLS, hall(300, "flt"), openFlight([node(5, 80, [[record(72, 8, (r) => r.writeInt32BE(999, 4))]])]))],
  ["model-protrusion", "is 10 by 400000 m", both(member(SHELLS, hall(300, "flt"), openFlight([zone("hall", block(400_000, 10, 10), BOX)])), assign("100/1/2", { BSR: 99_999 }))],
  ["t2d-tile", "its projection is 0", put(at("310/1/1", `${COARSEST}.flt`), flt())],
  ["t2d-tile", "0.500 degrees beyond", put(at("310/1/1", `${COARSEST}.flt`), openFlight([zone("T2DModel", [zone("road", [layer(0, []), layer(1, [face([[0, 0, 0], [1.5, 0, 0], [0, 1, 0]])])], BOX)], BOX)], { projection: 5 }))],
  ["model-file", "cut short", cut(OAK, 4)],
  ["texture-file", "it is 3 by 4", put(BARK.replaceAll("Bark", "Bare"), sgi(3, 4))],
  ["texture-file", "run past its end", cut(BARK, 1)],
  ["model-attributes", "MLOD 1 is finer", assign("100/1/2", { MLOD: 1 })],
  ["model-attributes", "both MODL and MMDC", assign("101/2/1", { MMDC: "1_1_225_1_1_8_0" })],
  ["model-missing", "AL015_000_barn.flt", assign("100/1/2", { MODL: "barn" })],
  ["model-missing", "D500_S001_T001_EC030_000_elm.flt", assign("101/2/1", { MODL: "elm" })],
  ["model-missing", "it refers to L00/D510", remove(OAK)],
  ["texture-missing", "Bark.rgb", remove(BARK)],
  ["texture-missing", "Brick.rgb", remove(at("301/1/1", `${WHOLE}.zip`))],
  ["descriptor", "it describes AL015-0", put(`${TREES}/D503_S001_T001_EC030_000_oak.xml`, descriptor("AL015"))],
  ["descriptor", "Colour", member(at("303/1/1", `${WHOLE}.zip`), hall(303, "xml"), xml("Model_Metadata", "<Colour/>"))],
  ["descriptor-missing", hall(303, "xml"), remove(at("303/1/1", `${WHOLE}.zip`))],
  ["interior", "no shell there", put(at("305/1/1", "L01_U0_R0.zip"), { members: { [hall(305, "flt", "L01_U0_R0")]: flt({ name: "Interior" }) } })],
  ["interior", "none for its shell at LOD 1", both(...[[300, "flt", flt()], [303, "xml", descriptor("AL015")]].map(
    ([dataset, extension, content]) => put(at(`${dataset}/1/1`, "L01_U0_R0.zip"), { members: { [hall(dataset, extension, "L01_U0_R0")]: content } })))],
  ["interior", "no shell there", put(`${TREES.replace("500_GTModel", "506_GTModelInterior")}/L02/D506_S001_T001_L02_EC030_000_oak.flt`, flt({ name: "Interior" }))],
  ["pylon-attach-points", "first.flt has 3, and D500_S001_T001_AT040_000_second.flt has 4", put(`${PYLONS}/D500_S001_T001_AT040_000_second.flt`, flt({ attachPoints: 4 }))],
];
