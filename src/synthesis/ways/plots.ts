/** The two plots of earthworks, airfields and bridges. Each is a whole geocell, since ways and pavements hang together. */
import { grown, meets } from "../../geometry/box.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { isOfAirport } from "../airfields/layout.js";
import { isConstraint } from "../earthworks/lines.js";
import type { Plot, Site } from "../site.js";
import { isLineOfNetwork, isWater, waysAmong } from "./network.js";

/** Degrees from a bridge within which a model that was handed over may stand for a deck or a ramp. */
const NEAR_BRIDGE = 0.01;

export function plotOfAirfields(site: Site): Plot {
  const items = site.consult((item) => isOfAirport(item) || isConstraint(item));
  return { name: "airfields", box: geocellBounds(site.cell), items, paved: site.paved, steps: [] };
}

/** Ways lie on the ground as airfields leave it. */
export function plotOfWays(site: Site): Plot {
  const items = site.consult(
    (item) => isLineOfNetwork(item) || isWater(item) || isOfAirport(item) || isConstraint(item),
  );
  const ways = site.given.length > 0 ? waysAmong(items.filter(isLineOfNetwork), true) : [];
  const bridges = ways.filter(({ structure }) => structure === "bridge");
  const reaches = bridges.map(({ item }) => grown(item.box, NEAR_BRIDGE));
  const given = site.given.filter(({ lon, lat }) => reaches.some((box) => meets(box, [lon, lat, lon, lat])));
  return { name: "ways", box: geocellBounds(site.cell), items, given, steps: [] };
}
