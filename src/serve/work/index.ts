/** What the server's threads do. Inputs and outputs are plain values. */
export { backdrop } from "./backdrop.js";
export { collections, item, page } from "./collections.js";
export { details } from "./details.js";
export { comparison, findings, route } from "./marks.js";
export { picked } from "./picked.js";
export { imageryTile, terrainTile } from "./rasters.js";
export { summary } from "./summary.js";
export { elevation, geocellLinks, tile3d, tileset3d } from "./tiles3d.js";
export { gridTile, vectorTile } from "./vectors.js";
