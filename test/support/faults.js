/**
 * Counts the calls that change the file system, and lets a test step in at each. A process that is started with
 * `--import` of this file and `FAULT=SIGKILL:12` sends itself that signal at the twelfth.
 */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const CALLS = ["writeFileSync", "mkdirSync", "renameSync", "rmSync", "linkSync", "copyFileSync", "fsync"];

/** `before(call, ...arguments)` runs ahead of each call. Returns the function that ends the interception. */
export function intercept(before) {
  const originals = Object.fromEntries([...CALLS, "openSync"].map((name) => [name, fs[name]]));
  const opened = new Map();
  let isInside = false;
  fs.openSync = (file, ...rest) => {
    const fd = originals.openSync(file, ...rest);
    opened.set(fd, file);
    return fd;
  };
  for (const name of CALLS) {
    fs[name] = (target, ...rest) => {
      if (isInside) return originals[name](target, ...rest);
      isInside = true;
      try {
        before(name, name === "fsync" ? opened.get(target) : target, ...rest);
        return originals[name](target, ...rest);
      } finally {
        isInside = false;
      }
    };
  }
  syncBuiltinESMExports();
  return () => {
    Object.assign(fs, originals);
    syncBuiltinESMExports();
  };
}

if (process.env.FAULT) {
  const [signal, at] = process.env.FAULT.split(":");
  let count = 0;
  intercept(() => {
    if (++count !== Number(at)) return;
    process.kill(process.pid, signal);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10_000);
  });
}
