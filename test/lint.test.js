import { join } from "node:path";
import { Linter } from "eslint";
import ts from "typescript-eslint";
import { expect, test } from "vitest";
import { noCycle } from "../eslint.no-cycle.js";
import { fresh, writeFiles } from "./support/tools.js";

test.each([
  ['import type { A } from "./a.js";', ["A circle of imports: b.ts -> c.ts -> a.ts"]],
  ['await import("./a.js");', ["A circle of imports: b.ts -> c.ts -> a.ts"]],
  ['import "./d.js";', []],
])("lint follows %s", (last, messages) => {
  const cwd = writeFiles(fresh(), { "b.ts": 'export * from "./c.js";', "c.ts": last });
  const config = {
    files: ["*.ts"],
    languageOptions: { parser: ts.parser },
    plugins: { own: { rules: { noCycle } } },
    rules: { "own/noCycle": "error" },
  };
  const found = new Linter({ cwd }).verify('import { b } from "./b.js";', config, join(cwd, "a.ts"));
  expect(found.map(({ message }) => message)).toEqual(messages);
});
