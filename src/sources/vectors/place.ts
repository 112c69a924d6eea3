import type { FeatureSpill, Sourced } from "../../tiling/feature-spill.js";
import type { Part, SourceFeature } from "../../formats/features.js";
import { type Box, boxOf, union } from "../../geometry/box.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { type Kind, type Shape, reversed } from "../../geometry/path.js";
import type { Repair } from "../../geometry/repair.js";
import { cutIntoGeocells } from "../../lod/vector/cut.js";
import { componentKey } from "../../store/names/datasets.js";
import { geocellName } from "../../store/names/geocell.js";
import { MAX_LENGTH } from "../../store/vectors/attributes.js";
import { isNetwork } from "../../store/vectors/components.js";
import { type Attributes, type FeatureSource, roundedOut } from "../../store/vectors/feature.js";
import type { Mapped, Mapper } from "./mapping/mapper.js";

/** A network connects at the ends of lines only, so a line is parted wherever another one meets it. */
function betweenJunctions({ shape: [path], forks }: Part): Shape[] {
  const stops = [0, ...forks, path.length / 3 - 1];
  return stops.slice(1).map((stop, i) => [path.subarray(stops[i] * 3, stop * 3 + 3)]);
}

/** A part with the height and the direction that the mapping gave it. */
function adjusted(part: Part, { z, isReversed }: Mapped): Part {
  const shape =
    z === undefined ? part.shape : part.shape.map((path) => path.map((value, i) => (i % 3 === 2 ? z : value)));
  if (!isReversed) return { ...part, shape };
  const last = shape[0].length / 3 - 1;
  return { ...part, shape: shape.map(reversed), forks: part.forks.map((fork) => last - fork).reverse() };
}

/** A box round all parts. Longitudes beyond ±180 come back on the other side, so west may exceed east. */
function extentOf(parts: readonly Part[]): Box {
  const [west, south, east, north] = roundedOut(boxOf(parts.flatMap(({ shape }) => shape)));
  const wrap = (lon: number): number => (Math.abs(lon) <= 180 ? lon : Number((lon - Math.sign(lon) * 360).toFixed(2)));
  return east - west >= 360 ? [-180, south, 180, north] : [wrap(west), south, wrap(east), north];
}

/** What one source feature has become so far, and the geocell of each. */
interface Pieces {
  source: FeatureSource;
  lines: number;
  cells: string[];
  features: Sourced[];
}

/** Turns source features into CDB features and hands each geocell its share. */
export class Placer {
  /** A box round everything that has been placed. */
  bounds: Box | undefined;

  constructor(
    private readonly spill: Pick<FeatureSpill, "add">,
    private readonly repair: Repair,
  ) {}

  /** Returns how each part was mapped; none if nothing of the feature was left to store. */
  place(
    feature: SourceFeature,
    source: FeatureSource,
    mapper: Pick<Mapper, "map">,
    note: (what: string) => void,
  ): Mapped[] {
    const pieces: Pieces = { source, lines: 0, cells: [], features: [] };
    const mappings: Mapped[] = [];
    for (let i = 0; i < feature.parts.length; i++) {
      const part = feature.parts[i];
      const own = mapper.map(feature.attributes, part.kind, part.hasHeights);
      for (let n = 0; n < own.length; n++) {
        const mapped = own[n];
        mappings.push(mapped);
        this.addPart(
          mapped.z === undefined && !mapped.isReversed ? part : adjusted(part, mapped),
          mapped,
          pieces,
          note,
        );
      }
    }
    const { cells, features } = pieces;
    const extent = features.length > 1 ? extentOf(feature.parts) : undefined;
    for (let i = 0; i < features.length; i++) {
      features[i].extent = extent;
      this.spill.add(cells[i], features[i]);
    }
    return features.length > 0 ? mappings : [];
  }

  private addPart(part: Part, mapped: Mapped, pieces: Pieces, note: (what: string) => void): void {
    if (part.kind !== "line" || !isNetwork(mapped.component.dataset)) {
      this.cut(part.kind, part.shape, mapped.attributes, mapped, pieces);
      return;
    }
    const links = part.forks.length > 0 ? betweenJunctions(part) : [part.shape];
    for (let i = 0; i < links.length; i++) {
      const length = Math.round(lengthInMetres(links[i][0]));
      if (length > MAX_LENGTH) note(`LENL stops at ${MAX_LENGTH} m, and the line is longer`);
      this.cut(
        "line",
        links[i],
        Object.assign({ LENL: Math.min(length, MAX_LENGTH) }, mapped.attributes),
        mapped,
        pieces,
      );
    }
  }

  private cut(kind: Kind, whole: Shape, attributes: Attributes, mapped: Mapped, pieces: Pieces): void {
    const part = kind === "line" ? pieces.lines++ : 0;
    const shares = cutIntoGeocells(kind, whole, this.repair);
    for (let i = 0; i < shares.length; i++) {
      const { cell, shape, box } = shares[i];
      this.bounds = union(this.bounds, box);
      pieces.cells.push(geocellName(cell));
      pieces.features.push({
        component: componentKey(mapped.component),
        material: mapped.material,
        shape,
        attributes,
        source: pieces.source,
        part: part || undefined,
        extent: undefined,
        modelLods: kind === "point" ? mapped.model?.lods : undefined,
      });
    }
  }
}
