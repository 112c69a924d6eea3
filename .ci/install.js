/** Installs Geocell outside the checkout, from `npm pack` and from a git URL, and uses it there with nothing but Node. */
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { writeEveryFormat } from "../test/support/every-format.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json")));
const scratch = mkdtempSync(join(tmpdir(), "geocell-install-"));

const run = (cwd, program, args, env = process.env) =>
  execFileSync(program, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

const PROGRAM = `import { GeocellError, type Progress, exportFeatures, open, validate } from "geocell";

const steps: Progress[] = [];
const { signal } = new AbortController();
const { errors } = await validate("geocell-demo/world", { signal, onProgress: (step) => steps.push(step) });
const { features } = await exportFeatures("geocell-demo/world", "all.gpkg");
let code: GeocellError["code"] | undefined;
try {
  // @ts-expect-error A version has a name, not a number.
  open("nowhere", { at: 1 });
} catch (error) {
  if (error instanceof GeocellError) code = error.code;
}
console.log(JSON.stringify([errors, features > 0, steps.length > 0, code]));
`;

/** Fails any attempt to reach another machine. */
const OFFLINE = `import net from "node:net"; net.Socket.prototype.connect = () => { throw new Error("the network was used"); };`;

function packed() {
  const [{ filename, files }] = JSON.parse(
    run(ROOT, "npm", ["pack", "--json", "--silent", "--foreground-scripts=false", "--pack-destination", scratch]),
  );
  const stray = files.filter(
    ({ path }) => !/^(dist\/(bundles|cli|src)|docs|metadata|schemas)\/|^(README\.md|package\.json)$/.test(path),
  );
  assert.deepEqual(stray, []);
  return join(scratch, filename);
}

function repository() {
  const folder = join(scratch, "repository");
  cpSync(ROOT, folder, {
    recursive: true,
    filter: (path) => ![".git", "node_modules", "dist"].includes(basename(path)),
  });
  const identity = ["-c", "user.name=Geocell", "-c", "user.email=geocell@example.invalid"];
  for (const args of [
    ["init", "-q"],
    ["add", "."],
    [...identity, "commit", "-qm", "Copy"],
  ])
    run(folder, "git", args);
  return `git+${pathToFileURL(folder)}`;
}

async function useServer(geocell, options) {
  const server = spawn(geocell, ["serve", "geocell-demo/world", "--port", "0", "--json"], {
    ...options,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = once(server, "exit");
  try {
    const { url } = JSON.parse((await Promise.race([once(server.stdout, "data"), ended]))[0]);
    const get = async (path, accept = "*/*") => {
      const response = await fetch(new URL(path, url), { headers: { accept } });
      assert.equal(response.status, 200, path);
      return response.text();
    };
    const assets = [...(await get("/", "text/html")).matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)];
    assert.ok(assets.length > 0);
    for (const [, path] of assets) await get(path);
    const [{ id }] = JSON.parse(await get("/collections")).collections;
    assert.ok(JSON.parse(await get(`/collections/${id}/items`)).features.length > 0);
  } finally {
    server.kill("SIGINT");
  }
  assert.deepEqual(await ended, [0, null]);
}

async function use(name, specifier) {
  const cwd = join(scratch, name);
  mkdirSync(join(cwd, "bin"), { recursive: true });
  writeFileSync(join(cwd, "package.json"), '{"type": "module", "private": true}');
  const tools = ["typescript", "@types/node"].map((each) => `${each}@${devDependencies[each]}`);
  // Without the scripts of dependencies, nothing can be compiled. A git URL needs Geocell's own, which builds it.
  run(cwd, "npm", [
    "install",
    "--loglevel=error",
    "--no-audit",
    "--no-fund",
    ...(specifier.startsWith("git+") ? [] : ["--ignore-scripts"]),
    specifier,
    ...tools,
  ]);
  assert.deepEqual(
    readdirSync(join(cwd, "node_modules", "geocell")).filter((each) => ["test", "bench", "src"].includes(each)),
    [],
  );

  symlinkSync(process.execPath, join(cwd, "bin", "node"));
  const env = { PATH: join(cwd, "bin"), NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(OFFLINE)}` };
  const [geocell, tsc] = ["geocell", "tsc"].map((each) => join(cwd, "node_modules", ".bin", each));
  assert.match(run(cwd, geocell, ["demo"], env), /Committed harbour/);
  assert.deepEqual(JSON.parse(run(cwd, geocell, ["validate", "geocell-demo/world", "--json"], env)).findings, []);
  await useServer(geocell, { cwd, env });
  const published = writeEveryFormat(cwd);
  const { sources } = JSON.parse(run(cwd, geocell, ["ingest", "published", ...published, "--json"], env));
  assert.equal(sources.length, published.length);

  writeFileSync(join(cwd, "program.ts"), PROGRAM);
  writeFileSync(
    join(cwd, "guide.ts"),
    /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs", "library.md"), "utf8"))[1],
  );
  const strict = [
    "--strict",
    "--noUncheckedIndexedAccess",
    "--exactOptionalPropertyTypes",
    "--module",
    "nodenext",
    "--target",
    "es2023",
    "--types",
    "node",
  ];
  execFileSync(tsc, [...strict, "program.ts", "guide.ts"], { cwd, env, stdio: "inherit" });
  assert.deepEqual(JSON.parse(run(cwd, process.execPath, ["program.js"], env)), [0, true, true, "input"]);
  console.log(`Installed and used: ${name}`);
}

try {
  await use("from a tarball", packed());
  await use("from git", repository());
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
