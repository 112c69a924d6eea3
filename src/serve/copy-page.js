/** A step of the build: puts the page's markup, its protocol and its libraries beside the compiled code. */
import { copyFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";

const to = (name) => new URL(`../../dist/src/serve/page/${name}`, import.meta.url);
const maplibre = import.meta.resolve("maplibre-gl/package.json");

for (const name of ["index.html", "page.css"]) copyFileSync(new URL(`page/${name}`, import.meta.url), to(name));
copyFileSync(new URL("protocol.d.ts", import.meta.url), to("../protocol.d.ts"));
for (const name of ["maplibre-gl.mjs", "maplibre-gl-worker.mjs", "maplibre-gl.css"])
  copyFileSync(new URL(`dist/${name}`, maplibre), to(name));
copyFileSync(new URL("LICENSE.txt", maplibre), to("maplibre-gl.LICENSE.txt"));

// The 3D view's libraries become one file, in the place of the module that names what it takes from them.
const three = fileURLToPath(to("three.js"));
await build({ input: three, platform: "browser", output: { file: three, minify: true } });
for (const name of ["three", "3d-tiles-renderer"])
  copyFileSync(new URL(`../../node_modules/${name}/LICENSE`, import.meta.url), to(`${name}.LICENSE.txt`));
