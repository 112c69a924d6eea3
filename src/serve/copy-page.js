/** A step of the build: puts the page's markup, its protocol and MapLibre beside the compiled code. */
import { copyFileSync } from "node:fs";

const to = (name) => new URL(`../../dist/src/serve/page/${name}`, import.meta.url);
const maplibre = import.meta.resolve("maplibre-gl/package.json");

for (const name of ["index.html", "page.css"]) copyFileSync(new URL(`page/${name}`, import.meta.url), to(name));
copyFileSync(new URL("protocol.d.ts", import.meta.url), to("../protocol.d.ts"));
for (const name of ["maplibre-gl.mjs", "maplibre-gl-worker.mjs", "maplibre-gl.css"])
  copyFileSync(new URL(`dist/${name}`, maplibre), to(name));
copyFileSync(new URL("LICENSE.txt", maplibre), to("maplibre-gl.LICENSE.txt"));
