import type { Bounds, Details, History, Mark, Marks, Summary, Theme } from "../protocol.js";
import { type View, changeView, currentView } from "./address.js";
import { ask, cancel } from "./client.js";
import { byId, note, setOptions } from "./dom.js";
import { noteFailure } from "./failures.js";
import type { Globe } from "./globe.js";
import { showLegend } from "./legend.js";
import type { Map as MapLibre, MapMouseEvent } from "./maplibre-gl.mjs";
import { listMarks, showDetails } from "./panels.js";
import { MARKS, NAMES, RASTER_GROUPS, styleOf } from "./style.js";

/** Beyond so many geocells, only what is in view is validated. */
const VALIDATED_WHOLE = 100;
/** Pixels by which a click may miss. */
const REACH = 4;

/** Keeps the map and the panels true to the address and to the store's history. */
export class Viewer {
  private history: History | undefined;
  private summary: Summary | undefined;
  private root = "";
  private readonly overlays = new Map<string, object>();
  /** What each overlay was last asked for. */
  private readonly asked = new Map<string, string>();
  private comparedMarking: string | null = null;
  private globe: Globe | undefined;
  private isPlaced = currentView().map !== undefined;

  constructor(
    private readonly map: MapLibre,
    private readonly themes: readonly Theme[],
  ) {}

  change(change: View): void {
    if (change.view === "") this.globe?.hide();
    changeView(change);
    void this.update();
  }

  async update(history = this.history): Promise<void> {
    if (!(this.history = history)) return;
    const version = currentView().at ?? history.head;
    const root = location.origin + (version === null ? "" : `/versions/${encodeURIComponent(version)}`);
    if (root === this.root) cancel("summary");
    else {
      const summary = await ask<Summary>("summary", `${root}/map/summary`);
      if (summary) {
        [this.root, this.summary] = [root, summary];
        if (!this.isPlaced && summary.extent) this.fit(summary.extent, false);
        this.isPlaced ||= summary.extent !== null;
        this.select([]);
      }
    }
    this.showControls(history);
    this.draw();
    await Promise.all([this.showGlobe(), ...MARKS.map((topic) => this.load(topic))]);
  }

  showLegend(): void {
    const off = this.off();
    const drawn = new Set(this.map.queryRenderedFeatures().map(({ sourceLayer }) => sourceLayer));
    const themes = this.themes.filter(({ id }) => drawn.has(id));
    const groups = [
      ...new Set(
        this.themes.filter((theme) => themes.includes(theme) || off.has(theme.group)).map(({ group }) => group),
      ),
    ];
    showLegend(
      [...groups.sort(), ...(this.summary?.rasters ?? []).map((name) => RASTER_GROUPS[name]), NAMES],
      themes,
      off,
      (group) => {
        const now = this.off();
        if (!now.delete(group)) now.add(group);
        this.change({ off: [...now].join() });
      },
    );
  }

  async click({ point: { x, y }, lngLat }: MapMouseEvent): Promise<void> {
    const { network, from, to } = currentView();
    const at = lngLat
      .wrap()
      .toArray()
      .map((value) => value.toFixed(6))
      .join();
    if (network) {
      this.change(from && !to ? { to: at } : { from: at, to: "" });
      return;
    }
    const near = this.map.queryRenderedFeatures([
      [x - REACH, y - REACH],
      [x + REACH, y + REACH],
    ]);
    const marks = near
      .filter(({ source }) => source === "comparison" || source === "findings")
      .map(({ properties }) => properties as Mark);
    // An area that is only outlined, such as a district, comes after anything that it lies over.
    const rows = near.filter(({ properties }) => "row" in properties);
    const isClear = ({ layer, sourceLayer }: (typeof near)[number]): boolean =>
      layer.type === "fill" && !this.themes.find(({ id }) => id === sourceLayer)?.colour;
    const row = (rows.find((each) => !isClear(each)) ?? rows.at(0))?.properties;
    cancel("feature");
    const details =
      row &&
      (await ask<Details>("feature", `${this.root}/map/feature`, { tile: String(row.tile), row: String(row.row), at }));
    if (details ?? !row) this.select([...new Map(marks.map((mark) => [JSON.stringify(mark), mark])).values()], details);
  }

  private select(marks: readonly Mark[], details?: Details): void {
    showDetails(marks, details, () => {
      this.select([]);
    });
    if (details) this.overlays.set("selection", details.geometry);
    else this.overlays.delete("selection");
    this.draw();
  }

  private async showGlobe(): Promise<void> {
    const container = byId("globe", HTMLElement);
    container.hidden = !currentView().view;
    if (container.hidden || !this.summary) {
      this.globe?.hide();
      return;
    }
    try {
      const { Globe } = await import("./globe.js");
      this.globe ??= new Globe(container, (details) => {
        this.select([], details);
      });
      await this.globe.show(this.root, this.summary.version);
    } catch (error) {
      noteFailure("tiles", error, "The 3D view cannot start: ");
    }
  }

  private off(): Set<string> {
    return new Set(currentView().off?.split(","));
  }

  private fit([west, south, east, north]: Bounds, animate = true): void {
    this.map.fitBounds([west, Math.max(south, -85), east, Math.min(north, 85)], { padding: 30, maxZoom: 17, animate });
  }

  private draw(): void {
    const { root, summary, overlays } = this;
    if (!summary) return;
    const marking = this.comparedMarking ?? summary.marking;
    const className = marking === "UNCLASSIFIED" ? "open" : "";
    Object.assign(byId("marking", HTMLElement), { hidden: marking === null, textContent: marking, className });
    byId("credits", HTMLElement).textContent = summary.credits ?? "";
    this.map.setStyle(
      styleOf(this.themes, { root, rasters: summary.rasters, off: this.off(), grid: currentView().grid, overlays }),
    );
  }

  private showControls({ title, head, channel, versions }: History): void {
    const { at, compare, grid, network = "", findings, view, colour = "", night } = currentView();
    const named = versions
      .toReversed()
      .map(({ name, message }) => [name, message ? `${name}: ${message}` : name] as const);
    document.title = `${title} - Geocell`;
    byId("title", HTMLElement).textContent = title;
    byId("versions", HTMLElement).hidden = versions.length === 0;
    setOptions(
      byId("version", HTMLSelectElement),
      [["", `${head ?? "none"}${channel === null ? "" : ` (${channel})`}`], ...named],
      at,
    );
    setOptions(byId("compare", HTMLSelectElement), [["", "nothing"], ...named], compare);
    const datasets = this.summary?.datasets.map(({ code, name }) => [String(code), name] as const) ?? [];
    setOptions(byId("grid", HTMLSelectElement), [["", "off"], ...datasets], grid);
    byId("network", HTMLSelectElement).value = network;
    byId("colour", HTMLSelectElement).value = colour;
    for (const [id, value] of Object.entries({ findings, view, night })) byId(id, HTMLInputElement).checked = !!value;
    document.body.className = view ? "in-3d" : "";
  }

  private queryFor(topic: (typeof MARKS)[number]): Record<string, string> | undefined {
    const { compare, findings, network, from, to } = currentView();
    if (topic === "comparison") return compare ? { with: compare } : undefined;
    if (topic === "route") return network && from && to ? { network, from, to } : undefined;
    if (!findings || (this.summary?.geocells ?? 0) <= VALIDATED_WHOLE) return findings ? {} : undefined;
    return { bbox: this.map.getBounds().toArray().flat().join() };
  }

  private async load(topic: (typeof MARKS)[number]): Promise<void> {
    const [query, { network, from, to }] = [this.queryFor(topic), currentView()];
    const key = JSON.stringify([this.root, query, topic === "route" && [network, from]]);
    if (!this.summary || key === this.asked.get(topic)) return;
    this.asked.set(topic, key);
    cancel(topic);
    this.overlays.delete(topic);
    if (topic === "comparison") this.comparedMarking = null;
    if (topic === "route" && network) {
      const coordinates = [from, to].flatMap((end) => (end ? [end.split(",").map(Number)] : []));
      this.overlays.set("ends", {
        type: "Feature",
        geometry: { type: "MultiPoint", coordinates },
        properties: { tone: "route" },
      });
      note(topic, [from ? "Click where the route ends." : "Click where the route starts."]);
    } else if (topic === "route") this.overlays.delete("ends");
    this.draw();
    const marks =
      query && (await ask<Marks & { marking?: string }>(topic, `${this.root}/map/${topic}`, query, "Working…"));
    // What has failed is asked for again with the next update, which a connection that comes back brings.
    if (query && !marks && this.asked.get(topic) === key) this.asked.delete(topic);
    if (!marks) return;
    if (topic === "comparison") this.comparedMarking = marks.marking ?? null;
    this.overlays.set(topic, { type: marks.type, features: marks.features.filter(({ geometry }) => geometry) });
    listMarks(topic, marks, (mark, bounds) => {
      if (bounds) this.fit(bounds);
      this.select([mark]);
    });
    this.draw();
  }
}
