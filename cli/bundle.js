/**
 * A step of the build. Node takes about a millisecond to load a module, in every thread, so those that are loaded
 * together become one file under `dist/bundles`. Each keeps its own file too, which passes its exports on.
 */
import { readFileSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";

const DIST = new URL("../dist/", import.meta.url);
/** To import it would run it. */
const MAIN = "cli/main.js";

/** Each has these modules and all that they import, less what an earlier one has. So none imports from a later one. */
const BUNDLES = {
  base: ["src/assets.js", "src/versions/marking.js", "src/store/names/locate.js", "src/write/conflicts.js"],
  commands: [MAIN],
  store: [
    "src/jobs/pool.js",
    "src/versions/store.js",
    "src/overlay/overlay.js",
    "src/overlay/models.js",
    "src/formats/file-tree.js",
    "src/formats/xsd.js",
    ...[
      "editions",
      "feature-dictionary",
      "models/names",
      "names/area",
      "names/proper",
      "rasters/components",
      "vectors/materials",
    ].map((name) => `src/store/${name}.js`),
  ],
  ingest: [
    "src/write/ingest/ingest.js",
    "src/write/ingest/vectors/intake.js",
    "src/formats/vpf/reader.js",
    "src/tiling/geocell-job.js",
  ],
  layers: ["src/formats/layers/reader.js"],
  rasters: [
    "src/write/ingest/rasters/intake.js",
    "src/formats/raster/tiff-reader.js",
    "src/tiling/rasters/derive-job.js",
    "src/update/strata/measured.js",
    "src/update/strata/tiles.js",
  ],
  models: ["src/tiling/models/job.js", "src/formats/openflight/complete.js"],
  lists: ["src/write/ingest/models/intake.js", "src/sources/models/catalogue.js"],
  generating: [
    "src/tiling/generated/job.js",
    "src/update/generated/settings.js",
    "src/update/generated/rasters.js",
    "src/update/generated/features.js",
    ...["models", "earthworks", "airfields", "bridges", "marks", "towns"].map(
      (kind) => `src/synthesis/${kind}/furnish.js`,
    ),
  ],
  editing: ["src/write/edit/edit.js", "src/update/corrections/plan.js"],
  validating: ["src/validate/validate.js", "src/validate/report/format.js"],
};

const beside = (module, path) => posix.join(posix.dirname(module), path);
const fileOf = (bundle) => `bundles/${bundle}.js`;

/** By their paths from `dist`, the modules that go into bundles. */
const modules = new Map();

async function claim(module, bundle) {
  if (modules.has(module)) return;
  const code = readFileSync(new URL(module, DIST), "utf8");
  const names = module === MAIN ? [] : Object.keys(await import(new URL(module, DIST)));
  modules.set(module, { bundle, code, names });
  for (const [, path] of code.matchAll(/^(?:import|export) [^;]*?from "(\.[^"]*)";/gm))
    await claim(beside(module, path), bundle);
}

/** What is left of a module: its exports, from its bundle in a folder. */
function passingOn(module, folder) {
  const { bundle, code, names } = modules.get(module);
  const shebang = /^#!.*\n/.exec(code)?.[0] ?? "";
  return `${shebang}export { ${names.map((name) => `"${module}#${name}" as ${name}`).join(", ")} } from "${folder}/${bundle}.js";\n`;
}

function entryOf(bundle) {
  return [...modules]
    .filter(([, each]) => each.bundle === bundle)
    .map(([module, { names }]) => {
      return `export { ${names.map((name) => `${name} as "${module}#${name}"`).join(", ")} } from "../${module}";\n`;
    })
    .join("");
}

function pluginFor(bundle) {
  const isForeign = (module) => modules.has(module) && modules.get(module).bundle !== bundle;
  return {
    name: bundle,
    resolveId(path, importer, { kind }) {
      if (importer === undefined) return path;
      if (!path.startsWith(".") || isForeign(importer)) return { id: path, external: true };
      const module = beside(importer, path);
      return kind === "dynamic-import" ? { id: `../${module}`, external: true } : module;
    },
    load(module) {
      if (module === fileOf(bundle)) return entryOf(bundle);
      if (isForeign(module)) return passingOn(module, ".");
      // Threads find a task by the URL of its module.
      return modules.get(module).code.replaceAll("import.meta.url", `new URL("../${module}", import.meta.url).href`);
    },
  };
}

for (const [bundle, roots] of Object.entries(BUNDLES)) for (const root of roots) await claim(root, bundle);
for (const bundle of Object.keys(BUNDLES))
  await build({
    input: fileOf(bundle),
    plugins: [pluginFor(bundle)],
    makeAbsoluteExternalsRelative: false,
    output: { file: fileURLToPath(new URL(fileOf(bundle), DIST)), comments: false },
  });
for (const module of modules.keys())
  writeFileSync(new URL(module, DIST), passingOn(module, posix.relative(posix.dirname(module), "bundles")));
