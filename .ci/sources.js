/** Sources for each of the readers that load a library of their own. Together they have three features and a raster. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";

const OSM = `<osm version="0.6"><node id="1" lon="10.5" lat="45.5"><tag k="natural" v="tree"/><tag k="name" v="Süntel"/></node></osm>`;
const GPX = `<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><wpt lon="10.6" lat="45.5"/></gpx>`;
const KML = `<kml><Placemark><Point><coordinates>10.7,45.5</coordinates></Point></Placemark></kml>`;

/** Returns their paths from `cwd`. */
export function writeSources(cwd) {
  const files = {
    "tree.osm": OSM,
    "walk.zip": zipSync({ "walk.gpx": Buffer.from(GPX) }),
    "place.kmz": zipSync({ "doc.kml": Buffer.from(KML) }),
    "hill.bil": new Uint8Array(new Int16Array(16).fill(300).buffer),
    "hill.hdr": "BYTEORDER I\nNROWS 4\nNCOLS 4\nNBITS 16\nULXMAP 10.25\nULYMAP 45.75\nXDIM 0.125\nYDIM 0.125\n",
  };
  mkdirSync(join(cwd, "données"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, "données", name), content);
  return Object.keys(files).flatMap((name) => (name.endsWith(".hdr") ? [] : `données/${name}`));
}
