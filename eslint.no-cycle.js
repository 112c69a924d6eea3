/** A lint rule against circles of imports. Those of eslint's plugins pass over imports of types. */
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

/** The project's own files that a text imports, with where it names each. */
function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName, pos }) => ({ target: resolve(dirname(file), fileName.replace(/\.js$/, ".ts")), pos }));
}

const known = new Map();

function targetsOf(file) {
  if (!known.has(file)) known.set(file, existsSync(file) ? importsIn(file, readFileSync(file, "utf8")) : []);
  return known.get(file).map(({ target }) => target);
}

function wayBetween(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of targetsOf(from)) {
    const way = wayBetween(next, to, seen);
    if (way) return [from, ...way];
  }
  return undefined;
}

export const noCycle = {
  create: (context) => ({
    Program() {
      const { filename, sourceCode, cwd } = context;
      const imports = importsIn(filename, sourceCode.text);
      known.set(filename, imports);
      for (const { target, pos } of imports) {
        const way = wayBetween(target, filename, new Set())?.map((file) => relative(cwd, file));
        if (way)
          context.report({ loc: sourceCode.getLocFromIndex(pos), message: `A circle of imports: ${way.join(" -> ")}` });
      }
    },
  }),
};
