import type { Context } from "hono";
import { GeocellError } from "../errors.js";
import type { Box } from "../geometry/box.js";
import { parseNumberList } from "../util.js";
import type { Site } from "./site.js";
import type { Target } from "./work/scene.js";

export const JSON_TYPE = "application/json";
export const GEOJSON_TYPE = "application/geo+json";

type Body = Uint8Array | string | object;

/** A handler whose answer follows from its address and the version that this names, so that the version is its ETag. */
export function versioned(
  site: Site,
  type: string,
  make: (c: Context, target: Target) => Body | Promise<Body>,
): (c: Context) => Promise<Response> {
  return async (c) => {
    const target = site.targetOf(site.choiceOf(c));
    const headers = { ETag: `"${target.tag}"`, "Cache-Control": "private, no-cache" };
    if (c.req.header("If-None-Match")?.includes(headers.ETag)) return c.body(null, 304, headers);
    const body = await make(c, target);
    const bytes = typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body);
    return c.body(bytes as string, 200, { ...headers, "Content-Type": type });
  };
}

/** An address under the request's own version or channel, or under `version`. A token that came in the query goes on. */
export function linkTo(c: Context, path: string, query: Record<string, string> = {}, version?: string | null): string {
  const { origin, pathname } = new URL(c.req.url);
  const root = version ? `/versions/${version}` : (/^\/(versions|channels)\/[^/]+/.exec(pathname)?.[0] ?? "");
  const token = c.req.query("token");
  const search = new URLSearchParams({ ...query, ...(token === undefined ? {} : { token }) }).toString();
  return `${origin}${root}${path}${search === "" ? "" : `?${search}`}`;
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

/** Heights in it are passed over. A client that is zoomed far out sends more than the earth. */
export function boxIn(c: Context): Box | undefined {
  const given = c.req.query("bbox");
  if (given === undefined) return undefined;
  const numbers = parseNumberList(given);
  if (numbers.length !== 4 && numbers.length !== 6) throw wrong("bbox", "west,south,east,north");
  const sides = [0, 1, numbers.length / 2, numbers.length / 2 + 1].map((i) => numbers[i]);
  const [west, south, east, north] = sides.map(
    (value, i) => Math.sign(value) * Math.min(Math.abs(value), i % 2 ? 90 : 180),
  );
  return [west, south, east, north];
}
