import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { CLI, until } from "./tools.js";

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((done) => probe.close(done));
  return port;
}

/** A process that ends with the test, once it has printed `ready`. `onLine` hears its output. */
async function started(program, args, ready, onLine) {
  const child = spawn(program, args, { cwd: tmpdir() });
  onTestFinished(() => void child.kill("SIGKILL"));
  let isReady = false;
  for (const input of [child.stdout, child.stderr])
    createInterface({ input }).on("line", (line) => (line.includes(ready) ? (isReady = true) : onLine?.(line, child)));
  await until(() => isReady);
  return child;
}

/** A Redis of the test's own, on loopback, that keeps nothing. */
export async function redisServer({ port, password } = {}) {
  port ??= await freePort();
  const args = ["--bind", "127.0.0.1", "--port", port, "--save", "", ...(password ? ["--requirepass", password] : [])];
  const server = await started("redis-server", args, "Ready to accept");
  return { server, port, url: `redis://${password ? `:${password}@` : ""}127.0.0.1:${port}` };
}

export function workerOn(url, onEvent) {
  const args = [CLI, "worker", "--redis", url, "--jobs", "1", "--json"];
  return started(process.execPath, args, "waiting:", (line, child) =>
    onEvent?.(line.startsWith("{") ? JSON.parse(line) : { line }, child),
  );
}
