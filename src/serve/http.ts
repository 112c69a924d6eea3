import type { Context } from "hono";
import { GeocellError } from "../errors.js";
import type { Box } from "../geometry/box.js";
import { parseNumberList } from "../util.js";
import type { ServedStore } from "./served-store.js";
import type { Target } from "./work/cached-version.js";

export const JSON_TYPE = "application/json";
export const GEOJSON_TYPE = "application/geo+json";

type Body = Uint8Array | string | object;

/** A handler whose answer follows from its address and the version that this names, so that the version is its ETag. */
export function versioned(
  served: ServedStore,
  type: string,
  make: (c: Context, target: Target) => Body | Promise<Body>,
): (c: Context) => Promise<Response> {
  return async (c) => {
    const target = served.targetOf(served.choiceOf(c));
    const headers = { ETag: `"${target.tag}"`, "Cache-Control": "private, no-cache" };
    if (c.req.header("If-None-Match")?.includes(headers.ETag)) return c.body(null, 304, headers);
    const body = await make(c, target);
    const bytes = typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body);
    return c.body(bytes as string, 200, { ...headers, "Content-Type": type });
  };
}

/** Where the client thinks the server is. A proxy says so in `Forwarded` (RFC 7239), or in the headers that came before that. */
function originOf(c: Context): string {
  const { protocol, host } = new URL(c.req.url);
  const told = (name: string): string | undefined =>
    new RegExp(`(?:^|;)\\s*${name}="?([^";]+)`, "i").exec(c.req.header("Forwarded")?.split(",")[0] ?? "")?.[1] ??
    c.req.header(`X-Forwarded-${name}`)?.split(",")[0];
  const outer = told("Host")?.trim();
  const isSecure = told("Proto")?.trim().toLowerCase() === "https";
  const isHost = outer !== undefined && /^([\w.-]+|\[[\da-f:]+\])(:\d+)?$/i.test(outer);
  return `${isSecure ? "https:" : protocol}//${isHost ? outer : host}`;
}

/** An address under the request's own version or channel, or under `version`. A token that came in the query goes on. */
export function linkTo(c: Context, path: string, query: Record<string, string> = {}, version?: string | null): string {
  const { pathname } = new URL(c.req.url);
  const root = version ? `/versions/${version}` : (/^\/(versions|channels)\/[^/]+/.exec(pathname)?.[0] ?? "");
  const token = c.req.query("token");
  const search = new URLSearchParams({ ...query, ...(token === undefined ? {} : { token }) }).toString();
  return `${originOf(c)}${root}${path}${search === "" ? "" : `?${search}`}`;
}

export function wrong(name: string, wanted: string): GeocellError {
  return new GeocellError("usage", `${name} must be ${wanted}`);
}

export function wholeNumber(
  name: string,
  given: string | undefined,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): number {
  const value = /^\d+$/.test(given ?? "") ? Number(given) : NaN;
  if (value >= least && value <= most) return value;
  throw wrong(name, `a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : ""}`);
}

export function placeIn(c: Context, name: string): [lon: number, lat: number] {
  const numbers = parseNumberList(c.req.query(name) ?? "");
  if (numbers.length !== 2) throw wrong(name, "longitude,latitude");
  return [numbers[0], numbers[1]];
}

/** Heights in it are passed over. */
export function boxIn(c: Context): Box | undefined {
  const given = c.req.query("bbox");
  if (given === undefined) return undefined;
  const numbers = parseNumberList(given);
  if (numbers.length !== 4 && numbers.length !== 6) throw wrong("bbox", "west,south,east,north");
  if (numbers.length === 6 && numbers[2] > numbers[5]) throw wrong("bbox", "from the lower height to the upper");
  const [west, south, east, north] = [0, 1, numbers.length / 2, numbers.length / 2 + 1].map((i) => numbers[i]);
  return [west, south, east, north];
}

/** A map that is zoomed far out shows more than the earth. */
export function viewIn(c: Context): Box | undefined {
  const sides = boxIn(c)?.map((value, i) => Math.sign(value) * Math.min(Math.abs(value), i % 2 ? 90 : 180));
  return sides && [sides[0], sides[1], sides[2], sides[3]];
}
