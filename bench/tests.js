import { fileURLToPath } from "node:url";
import { compare } from "./measure.js";

/** `npm test` is to stay within 15 builds. */
export function tests(scratch) {
  const npm = (script) => () => ["npm", "run", script, "--prefix", fileURLToPath(new URL("..", import.meta.url))];
  const contenders = [
    { name: "`npm run build`", rounds: 3, command: npm("build") },
    { name: "`npm test`", rounds: 1, command: npm("test") },
  ];
  compare("The tests", contenders, scratch);
}
