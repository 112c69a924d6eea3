import type { History, Theme } from "../protocol.js";
import { changeView, currentView, placeText } from "./address.js";
import { ask } from "./client.js";
import { byId, note } from "./dom.js";
import { noteConnection, noteFailure, noteLostConnection } from "./failures.js";
import { Map as MapLibre, NavigationControl, ScaleControl } from "./maplibre-gl.mjs";
import { Viewer } from "./viewer.js";

declare global {
  interface Window {
    /** For the console, and for tests. */
    geocellMap: MapLibre;
  }
}

const themes = (await ask<Theme[]>("themes", "/page/themes.json")) ?? [];
const map = (window.geocellMap = new MapLibre({
  container: "map",
  style: { version: 8, sources: {}, layers: [] },
  maxZoom: 24,
  dragRotate: false,
  attributionControl: false,
}));
const viewer = new Viewer(map, themes);

function goToAddress(): void {
  const [zoom, lat, lon] = currentView().map?.split("/").map(Number) ?? [];
  if (Number.isFinite(zoom + lon) && Math.abs(lat) <= 90) map.jumpTo({ zoom, center: [lon, lat] });
}

let events: EventSource | undefined;

/** A browser has only six connections to a server, so a tab that is out of sight gives its own up. */
function listen(): void {
  events?.close();
  if (document.hidden && events) return;
  const { channel } = currentView();
  events = new EventSource(`${channel ? `/channels/${encodeURIComponent(channel)}` : ""}/map/events`);
  events.addEventListener("message", ({ data }: MessageEvent<string>) => {
    noteConnection();
    void viewer.update(JSON.parse(data) as History);
  });
  events.addEventListener("error", () => {
    noteLostConnection(channel);
  });
}

changeView({});
goToAddress();
await map.once("style.load");
listen();
document.addEventListener("visibilitychange", listen);
addEventListener("hashchange", () => {
  goToAddress();
  listen();
});

map.touchZoomRotate.disableRotation();
map.addControl(new NavigationControl({ showCompass: false }), "top-left").addControl(new ScaleControl());
map.on("click", (event) => void viewer.click(event));
map.on("idle", () => {
  viewer.showLegend();
});
map.on("error", ({ error }) => {
  noteFailure("map", error);
});
map.on("movestart", () => {
  note("map");
});
map.on("moveend", () => {
  const { lat, lng } = map.getCenter().wrap();
  // While the 3D view is open the place is its to say, unless there is none yet.
  if (!currentView().view || !currentView().map) changeView({ map: placeText(map.getZoom(), lat, lng) });
});

const SELECTS = { version: "at", compare: "compare", grid: "grid", network: "network", colour: "colour" };
for (const [id, key] of Object.entries(SELECTS)) {
  const select = byId(id, HTMLSelectElement);
  select.addEventListener("change", () => {
    viewer.change({ [key]: select.value, ...(key === "network" ? { from: "", to: "" } : {}) });
  });
}
for (const [key, on] of Object.entries({ findings: "on", night: "on", view: "3d" })) {
  const box = byId(key, HTMLInputElement);
  box.addEventListener("change", () => {
    viewer.change({ [key]: box.checked ? on : "" });
    if (key === "view") goToAddress();
  });
}
