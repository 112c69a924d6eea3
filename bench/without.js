/** Loaded with `--import` and a query such as `?spareMemory`, it has the command go without that setting of `cli/common/engine.ts`. */
import { syncBuiltinESMExports } from "node:module";
import v8 from "node:v8";

const name = new URL(import.meta.url).search.slice(1);

function skipping(original) {
  return (argument) => (new Error().stack.includes(`at ${name} `) ? undefined : original(argument));
}

if (name === "reuseLargeBlocks") Buffer.allocUnsafeSlow = skipping(Buffer.allocUnsafeSlow);
else v8.setFlagsFromString = skipping(v8.setFlagsFromString);
syncBuiltinESMExports();
