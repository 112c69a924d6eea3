import type { Repair } from "../geometry/repair.js";
import type { Layer } from "../overlay/chain.js";
import { Overlay } from "../overlay/overlay.js";
import { componentKey } from "../store/names/datasets.js";
import type { Geocell } from "../store/names/geocell.js";
import { unamended } from "../store/vectors/amendment.js";
import { type FeatureSource, sourceKey } from "../store/vectors/feature.js";
import { MaterialTable } from "../store/vectors/materials.js";
import { type Aside, readAside, rowKey } from "./aside.js";
import { Existing } from "./existing.js";
import type { Placed } from "./placed.js";

/** Some sources of another version, by their keys. */
export interface Taking {
  chain: readonly Layer[];
  keys: readonly string[];
}

/** Those of their features that are kept beside a geocell's tiles. */
export function takenAside(cell: Geocell, { chain, keys }: Taking, why: Aside): Placed[] {
  return readAside(new Overlay(chain), why, cell).filter(({ source }) => source && keys.includes(sourceKey(source)));
}

/** Their features in one geocell, as an ingest would hand them over: uncut, and with what a finer library hides. */
export function takenIn(
  cell: Geocell,
  { chain, keys }: Taking,
  repair: Repair,
  warn: (message: string) => void,
  wants: (component: number) => boolean = () => true,
): Placed[] {
  const view = new Overlay(chain);
  const existing = new Existing(view, cell, warn, { wants });
  const isWanted = (source: FeatureSource | undefined): boolean => !!source && keys.includes(sourceKey(source));
  const keyOf = (feature: Placed): string => rowKey(feature.component, feature);
  const materials = existing.materials(false);
  const hidden = takenAside(cell, { chain, keys }, "superseded").filter(({ component }) => wants(component));
  const isHidden = new Set(hidden.map(keyOf));
  const shown = existing.pyramids.flatMap((pyramid) =>
    existing.read(pyramid, repair, isWanted).features.map((feature): Placed => {
      const own = unamended(feature);
      const material = materials.baseOf(Number(feature.attributes.CMIX)) ?? MaterialTable.DEFAULT;
      return {
        ...own,
        attributes: { ...own.attributes },
        component: componentKey(pyramid.component),
        material,
      };
    }),
  );
  return hidden.concat(shown.filter((feature) => !isHidden.has(keyOf(feature))));
}
