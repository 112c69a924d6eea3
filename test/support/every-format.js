/** A small source in each of the formats that load a library of their own. It needs GDAL's programs. */
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { zipSync } from "fflate";

const DATA = fileURLToPath(new URL("../../../shared/data", import.meta.url));
const OSM = `<osm version="0.6"><node id="1" lon="10.5" lat="45.5"><tag k="natural" v="tree"/><tag k="name" v="Süntel"/></node></osm>`;
const GPX = `<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><wpt lon="10.6" lat="45.5"/></gpx>`;
const KML = `<kml><Placemark><name>Grün</name><Point><coordinates>10.7,45.5</coordinates></Point></Placemark></kml>`;

const WRITTEN = {
  "tree.osm": OSM,
  "walk.zip": zipSync({ "walk.gpx": Buffer.from(GPX) }),
  "place.kmz": zipSync({ "doc.kml": Buffer.from(KML) }),
  "mark.kml": KML,
  "hill.bil": new Uint8Array(new Int16Array(16).fill(200).buffer),
  "hill.hdr": "BYTEORDER I\nNROWS 4\nNCOLS 4\nNBITS 16\nULXMAP 10.25\nULYMAP 45.75\nXDIM 0.125\nYDIM 0.125\n",
};
/** By the name of each file, the options with which GDAL writes it. */
const VECTORS = {
  "a.gdb": ["-f", "OpenFileGDB"],
  "b.fgb": [],
  "c.gml": [],
  "d.tab": ["-lco", "ENCODING=ISO-8859-1"],
  "e.mif": ["-lco", "ENCODING=ISO-8859-1"],
};
const RASTERS = {
  "f.ntf": ["-ot", "Byte", "-co", "ICORDS=G"],
  "g.ntf": ["-ot", "Byte", "-co", "ICORDS=G", "-co", "IC=C8", "-co", "JPEG2000_DRIVER=JP2OpenJPEG"],
  "h.img": ["-of", "HFA"],
  "i.dem": ["-of", "USGSDEM"],
  "j.png": ["-ot", "Byte", "-co", "WORLDFILE=YES"],
  "k.jpg": ["-ot", "Byte", "-co", "WORLDFILE=YES"],
};
/** Those that GDAL cannot write. */
const REAL = ["osm/boston.parquet", "enc/US4MD81M", "osm/monaco.osm.pbf"];

/** Gives their paths from `cwd`. Each is one source. */
export function writeEveryFormat(cwd) {
  const folder = join(cwd, "données");
  mkdirSync(folder, { recursive: true });
  const run = (program, ...args) => execFileSync(program, args, { cwd: folder, stdio: "pipe" });
  for (const [name, content] of Object.entries(WRITTEN)) writeFileSync(join(folder, name), content);
  for (const [name, options] of Object.entries(VECTORS))
    run("ogr2ogr", ...options, "-select", "Name", "-nlt", "POINT", name, "mark.kml");
  for (const [name, options] of Object.entries(RASTERS))
    run("gdal_translate", "-a_srs", "EPSG:4326", "-outsize", "64", "64", ...options, "hill.bil", name);
  const real = existsSync(DATA) ? REAL : [];
  for (const path of real) cpSync(join(DATA, path), join(folder, basename(path)), { recursive: true });
  const names = [...[WRITTEN, VECTORS, RASTERS].flatMap(Object.keys), ...real.map((path) => basename(path))];
  return names.filter((name) => !name.endsWith(".hdr")).map((name) => `données/${name}`);
}
