import { type Box, grown } from "../../geometry/box.js";
import { type Cutout, PolygonCutout, boxCutout } from "../../geometry/cutout.js";
import { loadGeos } from "../../geometry/geos.js";
import type { Polygon } from "../../geometry/path.js";
import type { Task } from "../../jobs/task.js";
import { Overlay } from "../../overlay/overlay.js";
import { type Geocell, geocellBounds } from "../../store/names/geocell.js";
import type { FileEntry } from "../../versions/records.js";
import { Copier, type Form } from "./copier.js";
import type { Cut } from "./geocell.js";
import type { Derivation } from "./rasters.js";

export type Area = { boxes: readonly Box[] } | { polygons: readonly Polygon[] };

export type Work =
  | { paths: readonly string[] }
  | { cell: Geocell; area: Area; isExact: boolean }
  | { used: readonly string[] }
  | Derivation;

export interface ExportResult extends Cut {
  files: FileEntry[];
  warnings: string[];
}

/** The jobs of one export share a view on each thread, and with it the meanings of its codes. */
const views = new WeakMap<Form, Overlay>();

async function cutoutOf(area: Area, cell: Geocell): Promise<Cutout> {
  if ("boxes" in area) return boxCutout(area.boxes);
  return new PolygonCutout(area.polygons, grown(geocellBounds(cell), 1), await loadGeos());
}

async function work(job: Work, view: Overlay, copier: Copier): Promise<Cut> {
  if ("cell" in job) {
    const { cutGeocell } = await import("./geocell.js");
    return cutGeocell(view, copier, job.cell, await cutoutOf(job.area, job.cell), job.isExact);
  }
  if ("paths" in job) await copier.copy(view, job.paths);
  else if ("used" in job) await (await import("./libraries.js")).copyUsed(view, copier, job.used);
  else await (await import("./rasters.js")).deriveIn(copier, job);
  return {};
}

async function exportPart(job: Work & { form: Form }): Promise<ExportResult> {
  const view = views.get(job.form) ?? new Overlay(job.form.chain);
  views.set(job.form, view);
  const copier = new Copier(job.form);
  const cut = await work(job, view, copier);
  return { ...cut, files: copier.files, warnings: [...copier.warnings] };
}

export const EXPORT: Task<Work & { form: Form }, ExportResult> = { module: import.meta.url, run: exportPart };
