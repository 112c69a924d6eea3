import { basename, join, resolve } from "node:path";
import { compare, geocell } from "./measure.js";

/** Ingest of a VPF library, against GDAL's flat copy and its vector-tile pyramid of the same files. */
export function ingest(scratch, library) {
  const source = `gltp:/vrf${resolve(library)}`;
  const [flat, pyramid, store, single] = ["flat", "mvt", "store", "single"].map((name) => join(scratch, name));
  const mvt = ["-dsco", "MINZOOM=0", "-dsco", "MAXZOOM=9"];
  compare(
    `Ingest of ${basename(library)}`,
    [
      {
        name: "ogr2ogr, flat shapefiles",
        output: flat,
        command: () => ["ogr2ogr", "-skipfailures", "-f", "ESRI Shapefile", flat, source],
      },
      { name: "geocell ingest", output: store, command: () => geocell("ingest", store, library) },
      {
        name: "geocell ingest --jobs 1",
        output: single,
        command: () => geocell("ingest", single, library, "--jobs", "1"),
      },
      {
        name: "ogr2ogr, MVT zoom 0 to 9",
        output: pyramid,
        rounds: 1,
        command: () => ["ogr2ogr", "-skipfailures", "-f", "MVT", pyramid, source, ...mvt],
      },
    ],
    scratch,
  );
}
