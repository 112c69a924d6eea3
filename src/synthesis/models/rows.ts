/** Puts copies of the library's models on points, and along lines. */
import { onBorder } from "../../geometry/box.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { geocellBounds } from "../../store/names/geocell.js";
import { fitted } from "../../store/vectors/attributes.js";
import { POWER_LINES } from "../../store/vectors/components.js";
import { type Attributes, type VectorFeature, featureKey } from "../../store/vectors/feature.js";
import { sumOf } from "../../util.js";
import { withAttributes, withVertices } from "../amend.js";
import { Nearby, headingOf } from "../near.js";
import { type Copy, ON_VERTEX, type Site, idOf } from "../site.js";
import { type Chosen, isModelledAt, sized, topOf } from "./choice.js";
import { stockModel } from "./library.js";

/** Metres between the models of a row, unless their design says otherwise. */
const ROW_PITCH = 50;

/** Volume 7 §6.2: a pylon stands on a vertex, and the line tells its height and its width to a client without models. */
function strung(line: VectorFeature, pylons: readonly Copy[]): VectorFeature {
  const mean = (value: (pylon: Copy) => number): number => sumOf(pylons, value) / pylons.length;
  const implied = {
    HGT: mean(topOf),
    WGP: mean(({ name, scale }) => 2 * stockModel(name).reach[0] * scale[0]),
  };
  const changed: Attributes = {};
  for (const [symbol, value] of Object.entries(implied))
    if (!line.attributes[symbol] && value !== 0) changed[symbol] = fitted(symbol, value);
  return withAttributes(line, changed);
}

export class Placer {
  /** The models that can carry wires. */
  private readonly pylons = new Nearby<Copy>();

  constructor(private readonly site: Site) {}

  put(chosen: Chosen, [lon, lat]: readonly number[], heading: number, lamp?: number): Copy | undefined {
    const { site } = this;
    const { name, item } = chosen;
    if (!site.wants("models", lon, lat) || isModelledAt(site, lon, lat)) return undefined;
    const size = sized(chosen, lamp);
    const { reach, wires } = stockModel(name);
    const copy: Copy = {
      kind: "models",
      id: idOf(featureKey(item.source), lon, lat),
      name,
      lon,
      lat,
      heading,
      item,
      ...size,
    };
    site.copies.push(copy);
    site.occupy(lon, lat, Math.hypot(reach[0] * size.scale[0], reach[1] * size.scale[1]));
    if (wires > 0) this.pylons.add(Float64Array.of(lon, lat, 0), copy);
    return copy;
  }

  /** One at each vertex, turned to bisect the bend, and more along long segments. A geocell's border is no vertex. */
  row(chosen: Chosen): void {
    const { item, name } = chosen;
    const [path] = item.shape;
    const bounds = geocellBounds(this.site.cell);
    const last = path.length - 3;
    const vertices: number[] = [];
    const added: number[] = [];
    const pylons: Copy[] = [];
    for (let at = 0; at <= last; at += 3) {
      const before = at > 0 ? headingOf(path, at - 3, at) : undefined;
      const after = at < last ? headingOf(path, at, at + 3) : undefined;
      const bend = before !== undefined && after !== undefined ? ((after - before + 540) % 360) - 180 : 0;
      const vertex = [...path.subarray(at, at + 3)];
      const isVertex = (at > 0 && at < last) || !onBorder(bounds, path[at], path[at + 1]);
      const own = isVertex ? this.memberAt(chosen, vertex, ((before ?? after ?? 0) + bend / 2 + 360) % 360) : undefined;
      vertices.push(...vertex);
      if (own) pylons.push(own);
      const length = after === undefined ? 0 : lengthInMetres(path.subarray(at, at + 6));
      const count = Math.round(length / (stockModel(name).pitch ?? ROW_PITCH));
      for (let n = 1; n < count; n++) {
        const stop = vertex.map((value, axis) => value + ((path[at + 3 + axis] - value) * n) / count);
        const between = this.memberAt(chosen, stop, after ?? 0);
        if (!between) continue;
        added.push(vertices.length / 3);
        vertices.push(...stop);
        pylons.push(between);
      }
    }
    if (item.dataset === POWER_LINES && pylons.length > 0)
      this.site.amendments.set(item, (line) => strung(withVertices(line, Float64Array.from(vertices), added), pylons));
  }

  /** The model of a row at one place. A power line takes a pylon that stands there already, and moves it onto its vertex. */
  private memberAt(chosen: Chosen, [lon, lat]: readonly number[], heading: number): Copy | undefined {
    const isFree = (this.site.taken.nearest(lon, lat)?.metres ?? Infinity) > ON_VERTEX;
    const made = isFree ? this.put(chosen, [lon, lat], heading) : undefined;
    if (chosen.item.dataset !== POWER_LINES) return made;
    const near = isFree ? undefined : this.pylons.nearest(lon, lat);
    const pylon = near && near.metres <= ON_VERTEX ? near.owner : made;
    if (!pylon || pylon.isFigure) return pylon;
    const isTurned = pylon.item.attributes.AO1 !== undefined;
    return Object.assign(pylon, { isFigure: true, lon, lat }, isTurned ? {} : { heading });
  }
}
