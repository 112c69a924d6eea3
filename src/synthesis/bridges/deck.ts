/** A length of bridge or ramp: its deck, its railings, and what it stands on. */
import { boxOf } from "../../geometry/box.js";
import { LocalPlane, bendsOfProfile } from "../../geometry/local.js";
import type { Vector } from "../../geometry/solid/matrix.js";
import type { Structure } from "../site.js";
import { designOf } from "../solids/design.js";
import { FOOTING, type Face, bar, centre, face, lofted, rightOf, solid, walls } from "../solids/shapes.js";
import { skinOf } from "../solids/skins.js";
import { type Course, lengthOf } from "../ways/course.js";
import { works } from "../works.js";

/** Metres by which the deck lies under the way's line, which clients draw on it. */
const UNDER = 0.03;
/** Metres that a pier goes on below the terrain, which over water is its surface. */
const PIER_FOOTING = -6;

class Deck {
  private readonly places: Vector[];
  private readonly rights: ReturnType<typeof rightOf>;
  private readonly half: number;
  /** The stations at which it bends. */
  private readonly bends: number[];

  /** `base` is the height of its origin. */
  constructor(
    private readonly course: Course,
    private readonly first: number,
    private readonly last: number,
    plane: LocalPlane,
    private readonly base: number,
  ) {
    const { path, along, isVertex, edge } = course;
    const heights = along.map((_, i) => path[3 * i + 2]);
    this.places = Array.from(heights, (z, i) => [...plane.toMetres(path[3 * i], path[3 * i + 1]), z - base - UNDER]);
    this.rights = rightOf(this.places);
    this.half = edge.width / 2 + works().bridges.verge;
    this.bends = [first];
    for (let i = first + 1; i <= last; i++)
      if (isVertex[i] || i === last)
        this.bends.push(...bendsOfProfile(along, heights, this.bends[this.bends.length - 1], i, 0.02), i);
  }

  /** A ramp has walls down to the ground. */
  slab(): Face[] {
    const { edge } = this.course;
    const { half } = this;
    const depthAt = (i: number): number =>
      edge.structure === "bridge" ? -works().bridges.thickness : this.groundAt(i) + FOOTING;
    const sides = this.bends.map((i) => [
      this.at(i, half, 0),
      this.at(i, half, depthAt(i)),
      this.at(i, -half, depthAt(i)),
      this.at(i, -half, 0),
    ]);
    const ends = [sides[0].toReversed(), sides[sides.length - 1]];
    return [
      ...lofted(
        skinOf(works().modes[edge.mode].deck),
        this.bends.map((i) => [this.at(i, -half, 0), this.at(i, half, 0)]),
      ),
      ...lofted(skinOf("concrete"), sides),
      ...ends.map((corners) => face(skinOf("concrete"), corners)),
    ];
  }

  railings(): Face[] {
    const { railing, post } = works().bridges;
    const { along } = this.course;
    const steel = skinOf("steel");
    return [-1, 1].flatMap((side) => {
      const across = side * (this.half - 0.1);
      const rail = (low: number, high: number): Vector[][] =>
        this.bends.map((i) => [this.at(i, across, low), this.at(i, across, high)]);
      const posts = this.stations(post, along[this.first]).map((i) => {
        const [x, y] = this.rights[i];
        return bar(steel, this.at(i, across, 0), this.at(i, across, railing), 0.15, [x, y, 0]);
      });
      return [
        ...lofted(skinOf("concrete"), rail(0, 0.35), true),
        ...lofted(steel, rail(railing - 0.12, railing), true),
        ...posts,
      ];
    });
  }

  /** An abutment at each end that is on land, and piers between, but none on a way. */
  supports(): Face[] {
    const { course, first, last, half } = this;
    const { edge, along, isOverWay } = course;
    const { span, thickness } = works().bridges;
    if (edge.structure !== "bridge") return [];
    const pitch = lengthOf(course) / Math.max(Math.round(lengthOf(course) / span), 2);
    const piers = this.stations(pitch, 0).filter(
      (i) => !isOverWay[i] && this.groundAt(i) < -thickness && along[i] > 0 && i < last,
    );
    const ends = [first, last].filter((i) => i === 0 || i === along.length - 1);
    const isOnLand = (i: number): boolean =>
      edge.ends[i === 0 ? 0 : 1].edges.some(({ structure }) => structure !== "bridge");
    return [...piers, ...ends.filter((i) => isOnLand(i) || !isOverWay[i])].flatMap((i) => {
      const width = ends.includes(i) && isOnLand(i) ? half : 0.6 * half;
      const [x, y] = this.rights[i];
      const ringAt = (up: number): Vector[] =>
        [
          [-1, -1],
          [1, -1],
          [1, 1],
          [-1, 1],
        ].map(([across, ahead]) => {
          const [east, north, z] = this.at(i, across * width, up);
          return [east - 0.7 * ahead * y, north + 0.7 * ahead * x, z];
        });
      return walls(skinOf("concrete"), ringAt(Math.min(this.groundAt(i), -thickness) + PIER_FOOTING), ringAt(-0.2));
    });
  }

  /** The first of its stations at or after each multiple of a pitch from a start. */
  private stations(pitch: number, start: number): number[] {
    const { along } = this.course;
    const countAt = (i: number): number => (i < 0 ? -1 : Math.floor((along[i] - start) / pitch + 1e-6));
    const all = Array.from({ length: this.last - this.first + 1 }, (_, n) => this.first + n);
    return all.filter((i) => countAt(i) > countAt(i - 1));
  }

  /** Metres over the deck. */
  private groundAt(i: number): number {
    return this.course.ground[i] - this.base - this.places[i][2];
  }

  private at(i: number, across: number, up: number): Vector {
    const [x, y, z] = this.places[i];
    return [x + across * this.rights[i][0], y + across * this.rights[i][1], z + up];
  }
}

/** Its origin is in the middle of its box, at the height of the lowest ground under it. */
export function deckOn(course: Course, first: number, last: number): Pick<Structure, "lon" | "lat" | "z" | "design"> {
  const [west, south, east, north] = boxOf([course.path.subarray(3 * first, 3 * last + 3)]);
  const plane = new LocalPlane((west + east) / 2, (south + north) / 2);
  const z = Math.floor(Math.min(...course.ground.subarray(first, last + 1)));
  const deck = new Deck(course, first, last, plane, z);
  const body = [deck.slab(), deck.supports()];
  const railings = deck.railings();
  const [lon, lat] = plane.toDegrees(...centre([...body, railings].flat()));
  return {
    lon,
    lat,
    z,
    design: designOf("Bridge", [[solid(...body)], [solid(...body, railings)]]),
  };
}
