/** The command on terminals, in pipes and in shells. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import { CLI, fresh, geocell, run, testWith, until, writeFiles } from "../support/tools.js";
import { databaseOf, filesOf, town } from "../support/vpf.js";
import { newSource, ok } from "./support.js";

const source = newSource();

test("progress is shown on a terminal, and not in a pipe", () => {
  const terminal = "data:text/javascript,process.stderr.isTTY = true";
  const store = fresh();
  for (const [shown, ...args] of [
    [/reading .* 2\/4 coverages.*building .* 4\/4 geocells/s, "ingest", store, source, "--jobs", "1"],
    [/building .* 4\/4 geocells/s, "remove", store, "--bbox", "-76,-36,-75,-35"],
    [/scanning .* (\d)\/\1 geocells/s, "version", "diff", store, "v1", "v2", "--features"],
    [/verifying .* files/s, "version", "verify", store],
    [/checking .* parts/s, "validate", store],
    [/scanning .* (\d)\/\1 geocells/s, "export", store, fresh("all.csv")],
    [/scanning .* (\d)\/\1 geocells/s, "query", store, "--bbox", "-77,-37,-75,-35"],
  ]) {
    const { stderr } = run(process.execPath, ["--import", terminal, CLI, ...args]);
    expect(stderr, args[0]).toMatch(shown);
    expect(stderr.endsWith("\r\x1b[K"), args[0]).toBe(true);
  }
  expect(geocell("ingest", fresh(), source).stderr + geocell("version", "verify", store).stderr).toBe("");
});

test("a closed pipe ends quietly", async () => {
  const store = fresh();
  ok("ingest", store, source);
  for (const args of [
    ["query", store, "--bbox", "-77,-37,-75,-35"],
    ["info", store],
    ["validate", store, "--format", "html"],
    ["--help"],
  ]) {
    const child = spawn(process.execPath, [CLI, ...args]);
    let stderr = "";
    child.stdout.destroy();
    child.stderr.on("data", (chunk) => (stderr += chunk));
    expect([...(await once(child, "close")), stderr], args[0]).toEqual([0, null, ""]);
  }
});

test("a closed pipe does not hide that a check has failed", async () => {
  const child = spawn(process.execPath, [CLI, "validate", writeFiles(fresh(), { "Tiles/stray.txt": "x" })]);
  child.stdout.destroy();
  expect(await once(child, "close")).toEqual([1, null]);
});

testWith("bash")("bash completes commands, options and choices, and runs none of them", () => {
  const store = fresh();
  const completed = (...words) => {
    const script = `geocell() { "$NODE" "$CLI" "$@"; }; eval "$(geocell completion)"; COMP_WORDS=(geocell "$@"); COMP_CWORD=$#; _geocell_yargs_completions; echo "\${COMPREPLY[*]}"`;
    const env = { ...process.env, SHELL: "bash", NODE: process.execPath, CLI };
    return run("bash", ["-c", script, "bash", ...words], { env }).stdout.trim();
  };
  expect(completed("in")).toBe("init ingest inspect info");
  expect(completed("version", "v")).toBe("verify");
  expect(completed("ingest", store, source, "--ma")).toBe("--mapping --max-tile-bytes --max-lod --marking");
  expect(completed("validate", "--format", "s")).toBe("sarif");
  expect(existsSync(store)).toBe(false);
});

test("watch reports each source, and ends well on Ctrl-C", async () => {
  const child = spawn(process.execPath, [
    CLI,
    "watch",
    fresh(),
    "--inbox",
    writeFiles(fresh(), filesOf(databaseOf(town()))),
    "--settle",
    "0.1",
  ]);
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  await until(() => output.includes("7 features. Committed v1 on main"));
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([0, null]);
});

test("watch ends well on Ctrl-C during its first check", async () => {
  const store = fresh();
  run(process.execPath, [CLI, "ingest", store, writeFiles(fresh(), filesOf(databaseOf(town())))]);
  // The signal comes when the check first lists tiles.
  const interrupting = `import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    const { readdirSync } = fs;
    let isSent = false;
    fs.readdirSync = (path, ...rest) => {
      if (!isSent && String(path).includes("Tiles")) isSent = process.kill(process.pid, "SIGINT");
      return readdirSync(path, ...rest);
    };
    syncBuiltinESMExports();`;
  const preload = `data:text/javascript,${encodeURIComponent(interrupting)}`;
  const child = spawn(process.execPath, ["--import", preload, CLI, "watch", store, "--jobs", "1"]);
  expect(await once(child, "exit")).toEqual([0, null]);
});

test("every command that the demo suggests runs", () => {
  const folder = fresh();
  mkdirSync(folder);
  const there = (...args) => run(process.execPath, [CLI, ...args], { cwd: folder });
  const { stdout, stderr } = there("demo");
  expect(stderr).toBe("");
  const suggested = [...stdout.matchAll(/^ {2}(?:npx )?geocell (?!serve)(.*)$/gm)].map(([, args]) =>
    there(...args.split(" ")),
  );
  expect(suggested.map(({ status }) => status)).toEqual([0, 0, 0, 0, 0, 0, 0]);
  expect(suggested[2].stdout).toMatch(/"LNAM":"Detroit".*"state":"Michigan"/s);
  expect(there("demo").stdout).toContain("Nothing to commit");
});
