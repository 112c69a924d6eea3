/** The build puts MapLibre's own module beside the page's. */
export * from "maplibre-gl";
