/** The model of a buoy or a beacon. */
import { moved } from "../../geometry/solid/facets.js";
import { type Design, designOf } from "../solids/design.js";
import { type Face, bar, lathe, solid } from "../solids/shapes.js";
import { type Skin, colourNamed, skinOf } from "../solids/skins.js";
import { works } from "../works.js";
import type { Look } from "./look.js";

type Profile = (readonly [radius: number, z: number])[];

const SIDES = 8;

function paintOf(colour: string): Skin {
  return skinOf("steel", colourNamed(colour));
}

/** The part of a profile between two heights. */
function between(profile: Profile, low: number, high: number): Profile {
  const at = (z: number): Profile[number] => {
    const next = Math.max(
      profile.findIndex(([, each]) => each >= z - 1e-9),
      1,
    );
    const [[inner, below], [outer, above]] = [profile[next - 1], profile[next]];
    return [inner + ((outer - inner) * (z - below)) / (above - below), z];
  };
  return [at(low), ...profile.filter(([, z]) => z > low + 1e-6 && z < high - 1e-6), at(high)];
}

/** Its bands share its height over the water. */
function bodyOf({ colours, isStriped }: Look, profile: Profile): Face[] {
  if (isStriped) {
    const painted = colours.map((colour) => lathe(paintOf(colour), SIDES, ...profile));
    return painted[0].map((_, i) => painted[(i % SIDES) % colours.length][i]);
  }
  const top = profile[profile.length - 1][1];
  return colours.flatMap((colour, n) => {
    const low = n === colours.length - 1 ? profile[0][1] : top * (1 - (n + 1) / colours.length);
    return lathe(paintOf(colour), SIDES, ...between(profile, low, top * (1 - n / colours.length)));
  });
}

/** From its foot at 0. */
function topmarkOf(shape: string, skin: Skin, radius: number): Face[] {
  const top = 2 * radius;
  if (shape === "cross") return [-radius, radius].map((x) => bar(skin, [x, 0, 0], [-x, 0, top], radius / 2, [0, 1, 0]));
  const profiles: Record<string, Profile> = {
    up: [
      [0, 0],
      [radius, 0],
      [0, top],
    ],
    down: [
      [0, 0],
      [radius, top],
    ],
    can: [
      [0, 0],
      [0.8 * radius, 0],
      [0.8 * radius, top],
    ],
    ball: [
      [0, 0],
      [0.9 * radius, 0.6 * radius],
      [0.9 * radius, 1.4 * radius],
      [0, top],
    ],
  };
  return lathe(skin, 6, ...profiles[shape]);
}

/** With a `height`, its body is as high as that. */
export function markDesign(look: Look, height: number | undefined): Design {
  const { bodies, topmark } = works().marks;
  const usual = bodies[look.body];
  const own = usual[usual.length - 1][1];
  const marks = look.topmarks.length * 2.3 * topmark;
  const top = height === undefined ? own : Math.max(height - marks, height / 2);
  const profile = usual.map(
    ([radius, z]) => [radius * Math.max(Math.sqrt(top / own), 1), z > 0 ? (z * top) / own : z] as const,
  );
  const skin = paintOf(look.topColours[0]);
  const shapes = look.topmarks
    .toReversed()
    .flatMap((shape, n) =>
      moved(topmarkOf(shape, skin, topmark), ([x, y, z]) => [x, y, z + top + topmark * (0.3 + 2.3 * n)]),
    );
  const staff = marks > 0 ? lathe(skinOf("steel"), 3, [0.05, top], [0.05, top + marks - topmark]) : [];
  const parts = [bodyOf(look, profile), staff, shapes];
  const far = [lathe(paintOf(look.colours[0]), 4, ...profile)];
  return designOf(
    "Mark",
    look.colours.length + look.topmarks.length > 1 ? [[solid(...far)], [solid(...parts)]] : [[solid(...parts)]],
  );
}
