import { Redis } from "ioredis";
import { packageVersion } from "../../assets.js";
import { GeocellError, messageOf } from "../../errors.js";

/** Other releases may give other bytes, so each has a queue of its own. */
export const QUEUE = `geocell-${packageVersion()}`;
/** Keys that last for as long as some worker, or one ingest, renews them. */
export const WORKER_PULSE = `${QUEUE}:worker`;

export function pulseOf(run: string): string {
  return `${QUEUE}:run:${run}`;
}

/** What goes through Redis. The job itself is a file on the shared file system. */
export interface Order {
  run: string;
  folder: string;
}

/** For messages, which must not show the password. */
export function placeOf(url: string): string {
  const { protocol = "", host = "" } = URL.canParse(url) ? new URL(url) : {};
  if (/^rediss?:$/.test(protocol) && host !== "") return `${protocol}//${host}`;
  throw new GeocellError("usage", "the address of Redis must be like redis://HOST:6379, or rediss:// for TLS");
}

const [CONNECT_MS, RETRY_MS] = [5000, 1000];

/** With `isPatient`, a connection that breaks is made again; the first must succeed at once. */
export async function connect(url: string, isPatient: boolean): Promise<Redis> {
  const place = placeOf(url);
  let [hasConnected, cause] = [false, "it does not answer"];
  const redis = new Redis(url, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    connectTimeout: CONNECT_MS,
    disconnectTimeout: 0,
    retryStrategy: () => (isPatient && hasConnected ? RETRY_MS : null),
  }).on("error", (error) => (cause = messageOf(error)));
  const timer = setTimeout(() => {
    redis.disconnect();
  }, CONNECT_MS);
  try {
    await redis.connect();
    await redis.ping();
  } catch {
    redis.disconnect();
    throw new GeocellError("unreachable", `Redis at ${place} cannot be reached: ${cause}`);
  } finally {
    clearTimeout(timer);
  }
  hasConnected = true;
  return redis;
}
