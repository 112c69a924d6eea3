import { finestOf } from "../../formats/openflight/levels.js";
import { outlineOf } from "../../formats/openflight/outline.js";
import type { Box } from "../../geometry/box.js";
import { metresPerDegree } from "../../geometry/geodesy.js";
import { type Vector, headed, turn } from "../../geometry/solid/matrix.js";
import { reaches } from "../../geometry/split.js";
import type { ModelFinder } from "../../overlay/models.js";
import { GS_FEATURES, GT_FEATURES } from "../../store/models/names.js";
import { boxesOf } from "../../store/names/area.js";
import { isOverhead } from "../../store/vectors/buried.js";
import { POWER_LINES } from "../../store/vectors/components.js";
import { featureKey, numberIn } from "../../store/vectors/feature.js";
import { type Json, addTo, eachOnce } from "../../util.js";
import type { Feature, Position } from "../../features/geojson.js";
import { modelNamesOf } from "../models.js";
import type { QueryOptions } from "../../features/wholes.js";
import { type Site, type Span, headingAt, offsetOf, spansOf } from "./spans.js";

/** A model of the feature datasets this many metres from a vertex is its pylon. VPF's coordinates are no finer. */
const SNAP = 1;
/** More than `SNAP`, and than the longest span, in degrees. */
const [CELL, MARGIN] = [1e-3, 0.05];

interface Pylon {
  feature: Feature;
  position: Position;
  /** Metres east, north and up from its position. */
  points: { path?: string; offset: Vector }[];
}

async function all(features: AsyncIterable<Feature>): Promise<Feature[]> {
  const list: Feature[] = [];
  for await (const feature of features) list.push(feature);
  return list;
}

class WireBuilder {
  private readonly attachPoints = new Map<string, { path: string; position: Vector }[]>();
  private readonly standing = new Map<string, { feature: Feature; position: Position }[]>();

  constructor(
    private readonly finder: ModelFinder,
    private readonly lod: number | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  /** Notes a point that may be a pylon. */
  add(feature: Feature): void {
    if (feature.geometry.type !== "Point") return;
    const position = feature.geometry.coordinates;
    addTo(this.standing, String(position.slice(0, 2).map((value) => Math.round(value / CELL))), { feature, position });
  }

  /** A figure point comes first, then a model with attach points that stands there, and then the line's own. */
  async pylonAt(site: Site): Promise<Pylon> {
    const { line } = site.spans[0];
    const [x, y] = site.position.map((value) => Math.round(value / CELL));
    const near = [-1, 0, 1]
      .flatMap((dx) => [-1, 0, 1].flatMap((dy) => this.standing.get(String([x + dx, y + dy])) ?? []))
      .filter(({ position }) => Math.hypot(...offsetOf(position, site.position)) <= SNAP);
    let own = near.find(({ feature }) => feature.properties.component.dataset === POWER_LINES);
    for (const each of near) if (!own && (await this.pointsOf(each.feature)).length > 0) own = each;
    const modelled = own?.feature.properties.MODL === undefined ? line : own.feature;
    const value = (symbol: string): number | undefined =>
      (own && numberIn(own.feature.properties, symbol)) ?? numberIn(line.properties, symbol);
    const heading = (own && numberIn(own.feature.properties, "AO1")) ?? headingAt(site);
    const [scaleX, scaleY, scaleZ] = ["SCALx", "SCALy", "SCALz"].map(
      (symbol) => numberIn(modelled.properties, symbol) ?? 1,
    );
    const attached = await this.pointsOf(modelled);
    const [width, height] = [value("WGP") ?? 0, value("HGT") ?? 0];
    if (attached.length === 0 && (width === 0 || height === 0))
      this.warn(
        "a power line without a model has no WGP or no HGT, so its two wires lie on each other or on the ground",
      );
    const points =
      attached.length > 0
        ? attached.map(({ path, position }) => ({
            path,
            offset: turn(position, headed(heading, [scaleX, scaleY, scaleZ])),
          }))
        : [-1, 1].map((side) => ({ offset: turn([(side * width) / 2, 0, height], headed(heading, [1, 1, 1])) }));
    const { properties } = own?.feature ?? line;
    const position = own?.position ?? site.position;
    const { MODL, SCALx, SCALy, SCALz, model } = modelled.properties;
    const feature: Feature = {
      type: "Feature",
      geometry: { type: "Point", coordinates: position },
      properties: {
        role: "pylon",
        AO1: heading,
        HGT: height,
        AHGT: properties.AHGT ?? false,
        MODL,
        SCALx,
        SCALy,
        SCALz,
        model,
        wires: points.length,
        component: properties.component,
        source: properties.source,
      },
    };
    return { feature, position, points };
  }

  /** Points are paired from the top down and from the left of the span, so that no wires cross. */
  wiresOf(span: Span, ends: Pylon[]): Feature[] {
    const [east, north] = offsetOf(span.from.position, span.to.position);
    const [from, to] = ends.map(({ points }) =>
      points.toSorted(
        ({ offset: a }, { offset: b }) =>
          Math.round(b[2] * 100) - Math.round(a[2] * 100) || (a[0] - b[0]) * north - (a[1] - b[1]) * east,
      ),
    );
    if (from.length !== to.length)
      this.warn(
        `the pylons at ${ends.map(({ position }) => String(position.slice(0, 2))).join(" and ")} carry ${from.length} and ${to.length} wires, and only the fewer are strung`,
      );
    const { component, source, AHGT = false } = span.line.properties;
    return from.slice(0, to.length).map((start, i) => {
      const coordinates = [start, to[i]].map(({ offset }, end) => {
        const [lon, lat, z = 0] = ends[end].position;
        const [perX, perY] = metresPerDegree(lat);
        return [lon + offset[0] / perX, lat + offset[1] / perY, z + offset[2]];
      });
      return {
        type: "Feature",
        geometry: { type: "LineString", coordinates },
        properties: { role: "wire", wire: i + 1, from: start.path, to: to[i].path, AHGT, component, source },
      };
    });
  }

  private async pointsOf(feature: Feature): Promise<{ path: string; position: Vector }[]> {
    const names = modelNamesOf(feature, this.lod);
    if (names.length === 0) return [];
    let points = this.attachPoints.get(names[0]);
    if (points) return points;
    const file = await this.finder.findFirst(names);
    points = file ? outlineOf(finestOf(this.finder.read(file)).nodes).attachPoints : [];
    this.attachPoints.set(names[0], points);
    return points;
  }
}

/**
 * The pylons and wires of the power lines in a box (Volume 7 §6.2). A wire is straight, and its heights are above the
 * ground at its pylons unless it has AHGT.
 */
export async function* wiresIn(
  query: (options: QueryOptions) => AsyncIterable<Feature>,
  finder: ModelFinder,
  options: QueryOptions,
): AsyncGenerator<Feature> {
  const { bbox = [-180, -90, 180, 90], lod, where, onWarning, signal } = options;
  const boxes = boxesOf(bbox);
  const warn = eachOnce(onWarning);
  // A pylon's heading depends on the span beyond it, which may be outside the box.
  const wrap = (lon: number): number => (lon < -180 ? lon + 360 : lon > 180 ? lon - 360 : lon);
  const isRound = (bbox[2] - bbox[0] + 360) % 360 > 360 - 2 * MARGIN || bbox[2] - bbox[0] === 360;
  const around: Box = [
    isRound ? -180 : wrap(bbox[0] - MARGIN),
    Math.max(bbox[1] - MARGIN, -90),
    isRound ? 180 : wrap(bbox[2] + MARGIN),
    Math.min(bbox[3] + MARGIN, 90),
  ];
  const common = { bbox: around, lod, signal, onWarning: warn };
  const lines = (await all(query({ ...common, datasets: [POWER_LINES], where }))).filter(
    ({ geometry, properties }) => geometry.type !== "Point" && isOverhead(properties, properties.source?.attributes),
  );
  const builder = new WireBuilder(finder, lod, warn);
  const generated = new Map<Json | undefined, Position[]>();
  for await (const feature of lines.length > 0
    ? query({ ...common, datasets: [POWER_LINES, GS_FEATURES, GT_FEATURES] })
    : []) {
    const { geometry, properties } = feature;
    if (properties.component.dataset === POWER_LINES || properties.MODL !== undefined) builder.add(feature);
    if (properties.generated && geometry.type === "Point")
      addTo(generated, properties.source?.attributes?.generated_from, geometry.coordinates);
  }
  const { sites, spans } = spansOf(
    lines,
    ({ properties: { source } }) => (source && generated.get(featureKey(source))) ?? [],
  );

  const wanted = new Set(
    spans.filter(({ from, to }) => {
      const path = Float64Array.of(from.position[0], from.position[1], 0, to.position[0], to.position[1], 0);
      return boxes.some((box) => reaches("line", [path], box));
    }),
  );
  const pylons = new Map<Site, Pylon>();
  for (const site of sites)
    if (site.spans.some((span) => wanted.has(span))) pylons.set(site, await builder.pylonAt(site));
  for (const { feature } of pylons.values()) yield feature;
  for (const span of wanted)
    yield* builder.wiresOf(
      span,
      [span.from, span.to].flatMap((site) => pylons.get(site) ?? []),
    );
}
