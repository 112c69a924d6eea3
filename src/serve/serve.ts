import { once } from "node:events";
import { type Server as HttpServer, createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { GeocellError, messageOf, systemCode } from "../errors.js";
import { Pool } from "../jobs/pool.js";
import type { SiteOptions } from "./served-store.js";

export interface ServeOptions extends SiteOptions {
  /** By default 8080, or the next that is free; 0 takes any. */
  port?: number;
  /** `127.0.0.1` by default. Any other address needs a token. */
  host?: string;
  /** A secret of 16 characters or more, which every request must give. */
  token?: string;
  /** Hears of requests that failed through no fault of their own. */
  onWarning?: (message: string) => void;
}

export interface Server {
  url: string;
  close(): Promise<void>;
}

const [FIRST_PORT, PORTS_TRIED, SHORTEST_TOKEN, LONGEST_TIMEOUT] = [8080, 20, 16, 86_400];

async function listen(server: HttpServer, host: string, port: number | undefined): Promise<void> {
  for (let next = port ?? FIRST_PORT; ; next++) {
    try {
      await once(server.listen(next, host), "listening");
      return;
    } catch (error) {
      const isTaken = systemCode(error) === "EADDRINUSE";
      if (isTaken && port === undefined && next < FIRST_PORT + PORTS_TRIED) continue;
      const cause = isTaken ? "it is in use; give another --port" : messageOf(error);
      throw new GeocellError("refused", `cannot listen on port ${next} of ${host}: ${cause}`);
    }
  }
}

/**
 * Serves a store or a plain CDB as a map, as OGC API Features and as tiles. It never writes.
 *
 * By default it serves the version that `main` is at, without a token, on 127.0.0.1 at the first free port from 8080 to
 * 8100. It ends a request after 60 seconds, and draws each kind of tile with a thread for each core, up to 4.
 *
 * @throws GeocellError `usage` for a bad option, both a version and a channel, or a host that others can reach without
 * a token; `input` for a CDB, version or channel that is not there; `refused` if it cannot listen.
 */
export async function serve(path: string, options: ServeOptions = {}): Promise<Server> {
  const { host = "127.0.0.1", port, token, timeout = 1, onWarning } = options;
  const [{ getRequestListener }, { appOf }, { LOOPBACK }, { ServedStore }] = await Promise.all([
    import("@hono/node-server"),
    import("./app.js"),
    import("./guard.js"),
    import("./served-store.js"),
  ]);
  const refuse = (cause: string): never => {
    throw new GeocellError("usage", cause);
  };
  Pool.check(options);
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port < 65536))
    refuse("the port must be a whole number from 0 to 65535");
  if (!(timeout > 0 && timeout <= LONGEST_TIMEOUT))
    refuse(`the timeout must be more than 0 seconds, and at most ${LONGEST_TIMEOUT}`);
  if (token === undefined && !LOOPBACK.includes(host))
    refuse(`others can reach ${host}, so it needs a secret in --token or GEOCELL_TOKEN`);
  if (token !== undefined && token.length < SHORTEST_TOKEN)
    refuse(`the token must have ${SHORTEST_TOKEN} characters or more`);

  const served = new ServedStore(path, options);
  const listener = getRequestListener(appOf(served, token, (message) => onWarning?.(message)).fetch, {
    overrideGlobalObjects: false,
  });
  const server = createServer((request, response) => void listener(request, response));
  await listen(server, host, port);
  // A failure here shows again in the request that meets it.
  await served.warm().catch(() => undefined);
  return {
    url: `http://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = new Promise((done) => server.close(done));
      server.closeAllConnections();
      await Promise.all([closed, served.close()]);
    },
  };
}
