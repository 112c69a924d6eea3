/** What programs may rely on. A line may be added to these files, and no name may leave them. */
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import * as library from "../../dist/src/index.js";
import { helpsOf } from "../support/help.js";
import { ROOT } from "../support/tools.js";

test("the library's exports, with the parameters of functions and the keys of options and reports", async () => {
  const entry = join(ROOT, "dist", "src", "index.d.ts");
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, strict: true, types: [] });
  const checker = program.getTypeChecker();
  const isOurs = ({ declarations = [] }) =>
    declarations.some((each) => !program.isSourceFileDefaultLibrary(each.getSourceFile()));
  const keysOf = (type) =>
    type.isUnion()
      ? type.types.flatMap(keysOf)
      : type.isStringLiteral()
        ? `"${type.value}"`
        : type
            .getProperties()
            .filter(isOurs)
            .map(({ name }) => name);
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
  const lines = exported.map((alias) => {
    const symbol = checker.getAliasedSymbol(alias);
    if (symbol.flags & ts.SymbolFlags.Variable) return `const ${alias.name}`;
    if (symbol.flags & ts.SymbolFlags.Function)
      return `function ${alias.name}(${symbol.valueDeclaration.parameters.map((each) => (ts.isIdentifier(each.name) ? each.name.text : "options") + (each.questionToken ? "?" : "")).join(", ")})`;
    const keys = [...new Set([keysOf(checker.getDeclaredTypeOfSymbol(symbol))].flat())].sort();
    return `${symbol.flags & ts.SymbolFlags.Class ? "class" : "type"} ${alias.name}: ${keys.join(" ")}`.trim();
  });
  await expect(`${lines.sort().join("\n")}\n`).toMatchFileSnapshot("../fixtures/library.txt");
  expect(Object.keys(library).sort()).toEqual(
    lines.flatMap((line) => /^(?:const|function|class) (\w+)/.exec(line)?.[1] ?? []).sort(),
  );
});

test("the commands and their options; each has examples", async () => {
  const helps = helpsOf();
  const lines = helps.map(({ name, options }) => `${`geocell ${name}`.trim()}: ${options.sort().join(" ")}\n`);
  await expect(lines.sort().join("")).toMatchFileSnapshot("../fixtures/commands.txt");
  expect(helps.filter(({ name, examples }) => !examples[0]?.startsWith(`geocell ${name}`))).toEqual([]);
});
