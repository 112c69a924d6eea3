import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";
import { noCycle } from "./eslint.no-cycle.js";

/** From the top down. A folder may import from the rows below its own, never from its own row or above. */
const LAYERS = [
  ["demo", "serve", "export"],
  ["tiles3d"],
  ["write"],
  ["query", "validate"],
  ["update"],
  ["sources"],
  ["features"],
  ["tiling"],
  ["jobs"],
  ["versions"],
  ["synthesis"],
  ["lod"],
  ["overlay"],
  ["store"],
  ["formats"],
  ["geometry"],
];

/** What a folder must not know although it lies below. */
const UNKNOWN = {
  lod: ["overlay", "formats"],
  synthesis: ["overlay"],
  versions: ["synthesis", "lod", "geometry"],
  jobs: ["synthesis", "lod", "store", "formats", "geometry"],
};

function restrict(files, ...patterns) {
  return { files, rules: { "no-restricted-imports": ["error", { patterns }] } };
}

const layerRules = LAYERS.flatMap((row, depth) =>
  row.map((folder) => {
    const above = LAYERS.slice(0, depth + 1).flat();
    const banned = [...above.filter((name) => name !== folder), ...(UNKNOWN[folder] ?? []), "cli"];
    return restrict(
      [`src/${folder}/**`],
      {
        regex: `^(\\.\\./)+((${banned.join("|")})/|index\\.js$)`,
        message: "Imports go down the layers of docs/architecture.md.",
      },
      ...(["synthesis", "lod", "geometry"].includes(folder)
        ? [{ regex: "^node:fs|/files\\.js$", message: "This layer does no I/O." }]
        : []),
    );
  }),
);

export default defineConfig(
  { ignores: ["dist"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["cli/**/*.ts", "src/**/*.{ts,mts}"],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { geocell: { rules: { "no-cycle": noCycle } } },
    rules: {
      "geocell/no-cycle": "error",
      // A module that is only named for its types must not be loaded, or small commands start slowly.
      "@typescript-eslint/consistent-type-imports": [
        "error",
        { fixStyle: "inline-type-imports", disallowTypeAnnotations: false },
      ],
      "@typescript-eslint/no-import-type-side-effects": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
    },
  },
  layerRules,
  restrict(["src/*.ts"], { regex: "^\\.\\./cli/", message: "The library does not know the command." }),
  {
    ...restrict(["src/*.ts"], { regex: "^\\.\\.?/.*/", message: "What every layer uses knows no layer." }),
    ignores: ["src/index.ts"],
  },
  restrict(["cli/**"], {
    regex: "/src/(formats|geometry|lod|synthesis)/",
    message: "A command parses, calls the library and prints.",
  }),
);
