/** What OGC API Features asks of a request's parameters (Part 1, requirements 8, 9, 23 and 25). */
import type { MiddlewareHandler } from "hono";
import { GeocellError } from "../errors.js";
import { boxesOf } from "../store/names/area.js";
import { boxIn, wrong } from "./http.js";

const INSTANT = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d):([0-5]\d|60)(\.\d+)?(Z|[+ -]\d\d:\d\d))?$/i;

/** NaN unless it is a day or a time of RFC 3339. A plus that was not escaped arrives as a space. */
function timeOf(text: string): number {
  const [, day = "", clock = "00:00", second = "00", fraction = "", zone = "Z"] = INSTANT.exec(text) ?? [];
  const midnight = new Date(`${day}T00:00:00Z`);
  if (Number.isNaN(midnight.getTime()) || !midnight.toISOString().startsWith(day) || clock >= "24") return NaN;
  return Date.parse(`${day}T${clock}:00${zone.toUpperCase().replace(" ", "+")}`) + Number(second + fraction) * 1000;
}

function isTimeOrInterval(text: string): boolean {
  const ends = text.split("/");
  if (ends.length !== 2) return !Number.isNaN(timeOf(text));
  const [from, to] = ends.map((end, i) => (end === "" || end === ".." ? [-Infinity, Infinity][i] : timeOf(end)));
  return from <= to && (Number.isFinite(from) || Number.isFinite(to));
}

/** Refuses any parameter but these and the common ones, and values that cannot be. */
export function taking(...own: string[]): MiddlewareHandler {
  const names = [...own, "f", "token"];
  return async (c, next) => {
    for (const [name, values] of Object.entries(c.req.queries())) {
      if (!names.includes(name))
        throw new GeocellError("usage", `${name} is not a parameter; they are ${names.join(", ")}`);
      if (values.length > 1) throw wrong(name, "given once");
    }
    const [datetime, bbox] = [c.req.query("datetime"), boxIn(c)];
    if (datetime !== undefined && !isTimeOrInterval(datetime))
      throw wrong("datetime", "a time of RFC 3339, or an interval from an earlier to a later one");
    if (bbox) boxesOf(bbox);
    await next();
  };
}
