/** What one request may cost. docs/serving.md gives the reasons. */
export const LIMITS = {
  defaultPage: 100,
  pageFeatures: 10_000,
  /** A page ends with the feature that takes it past this. */
  pageBytes: 16 << 20,
  marks: 20_000,
  /** Requests that wait for one thread. */
  waiting: 256,
  streams: 64,
  threadMegabytes: 1024,
  /** The most geocells whose content one tile shows. */
  tileGeocells: 81,
};

/** Vector tiles of this zoom have the finest LOD, to 4 cm. */
export const MAX_VECTOR_ZOOM = 18;
export const MAX_ZOOM = 24;
