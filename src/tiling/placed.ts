import type { VectorFeature } from "../store/vectors/feature.js";

/** A feature on its way to a geocell. Its material becomes CMIX there, since each geocell has its own table. */
export interface Placed extends VectorFeature {
  /** See `componentKey`. */
  component: number;
  material: string;
}

export function componentOf({ component }: Placed): number {
  return component;
}
