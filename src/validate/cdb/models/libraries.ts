import { readFileSync } from "node:fs";
import { GeocellError } from "../../../errors.js";
import type { FolderEntry } from "../../../files.js";
import { topFolders } from "../../../overlay/models.js";
import { MODEL_DATASETS, PARTS, descriptorNameOf } from "../../../store/models/names.js";
import {
  LIBRARY_LAYOUTS,
  type LibraryFile,
  isTextureName,
  parseLibraryName,
} from "../../../store/names/library-file.js";
import { getOrAdd, pad } from "../../../util.js";
import type { Place } from "../../findings.js";
import type { RuleId } from "../../checks.js";
import { type Context, type Located, isStray, within } from "../context.js";
import { matches, patternOf } from "../names/moves.js";
import { openTable } from "../vectors/tables.js";
import { checkModelFile, interiorProblem } from "./files.js";
import { ModelStore } from "./store.js";

const RULES = { GTModel: "gtmodel-name", MModel: "mmodel-name", Navigation: "navigation-name" } satisfies Record<
  string,
  RuleId
>;
export type Library = keyof typeof RULES;

const TOP_FOLDERS = [
  ...new Set([...LIBRARY_LAYOUTS.values()].map(({ folder }) => folder)),
  "GTModel/510_GTModelGeometry",
  "GTModel/511_GTModelTexture",
];
/** The radar signatures of 3.0, whose names are not documented any more. */
const OLD_SIGNATURES = /^D[56]02_|^602_/;
const MAX_DEPTH = 9;
const [SHELL, INTERIOR] = PARTS.map((part) => MODEL_DATASETS[part].library.geometry);
const [NAV_DATA, SCHEMA, AIRPORTS] = [400, 2, 1];
/** Requirement 84. */
const AIRPORT_KEYS = [101, 102, 103, 116];

/** One of the libraries, through all versions. */
export class LibraryCheck {
  private readonly models: ModelStore;
  /** The paths that a newer version has settled; only kept when there are several versions. */
  private readonly settled = new Set<string>();
  private readonly lods = new Map<string, Record<"shells" | "interiors", Map<number, Place>>>();
  private readonly navigation = new Map<number, Map<number, Located>>();

  constructor(
    private readonly context: Context,
    private readonly library: Library,
  ) {
    this.models = new ModelStore(context);
  }

  async run(): Promise<void> {
    const { context, library } = this;
    for (const { root } of context.view.layers) {
      const top = { root, path: library };
      for (const { name, isFolder } of context.list(top)) {
        const place = within(top, name);
        const proper = TOP_FOLDERS.find((folder) => folder.toLowerCase() === place.path.toLowerCase());
        if (isFolder && proper === place.path) await this.walk(place, 1);
        else if (isFolder && proper) context.findings.add("letter-case", place, `it should be ${proper}`);
        else if (OLD_SIGNATURES.test(name)) context.findings.add("deprecated", place, "this dataset is deprecated");
        else if (isStray(name) || (!isFolder && !/^D\d{3}_/.test(name))) context.stray(place);
        else
          context.findings.add(
            "library-folder",
            place,
            `${library} holds only ${TOP_FOLDERS.filter((folder) => folder.startsWith(library))
              .map((folder) => folder.split("/")[1])
              .join(", ")}`,
          );
      }
    }
    for (const { shells, interiors } of this.lods.values()) {
      for (const [lod, place] of new Map([...shells, ...interiors])) {
        const problem = interiorProblem(lod, new Set(shells.keys()), new Set(interiors.keys()));
        if (problem) context.findings.add("interior", place, problem);
      }
    }
    for (const [cs1, tables] of this.navigation) this.checkNavigation(cs1, tables);
  }

  private async walk(folder: Place, depth: number): Promise<void> {
    const { context } = this;
    const entries = context.list(folder);
    const byLowerCase = new Map<string, FolderEntry>();
    for (const entry of entries) {
      const place = within(folder, entry.name);
      const twin = getOrAdd(byLowerCase, entry.name.toLowerCase(), () => entry);
      if (twin !== entry) context.findings.add("letter-case", place, `it differs from ${twin.name} by case alone`);
      if (isStray(entry.name) || (entry.isFolder && depth === MAX_DEPTH)) context.stray(place);
      else if (entry.isFolder) await this.walk(place, depth + 1);
      else await this.visit(place, entry.name);
    }
  }

  private async visit(place: Place, name: string): Promise<void> {
    const { context, settled } = this;
    context.files++;
    const { datasets, level } = context.run;
    if (datasets && !datasets.includes(Number(name.slice(1, 4)))) return;
    const file = this.checkName(place, name);
    if (!file || settled.has(place.path)) return;
    if (context.view.layers.length > 1) settled.add(place.path);
    const located = file.dataset === NAV_DATA || level === "content" ? context.locate(place.path) : undefined;
    if (!located) return;
    if (file.dataset === NAV_DATA && file.extension === "dbf")
      getOrAdd(this.navigation, file.cs1, () => new Map()).set(file.cs2, located);
    if (file.lod !== undefined && (file.dataset === SHELL || file.dataset === INTERIOR) && !datasets) {
      const lods = getOrAdd(this.lods, [file.facc, file.fsc, file.model].join(), () => ({
        shells: new Map(),
        interiors: new Map(),
      }));
      lods[file.dataset === SHELL ? "shells" : "interiors"].set(file.lod, place);
    }
    if (level === "content") await checkModelFile(context, this.models, located, () => readFileSync(located.file));
    const descriptor = context.run.isForRepair ? descriptorNameOf(name) : undefined;
    if (descriptor !== undefined && !(await this.models.find(descriptor)))
      context.findings.add("descriptors", place, `there is no ${descriptor}`);
  }

  /** Returns the parts of a name that is right and in its place. */
  private checkName(place: Place, name: string): LibraryFile | null {
    const { context, library } = this;
    const report = (rule: RuleId, message: string): null => {
      context.findings.add(rule, place, message);
      return null;
    };
    if (OLD_SIGNATURES.test(name)) return report("deprecated", "this dataset is deprecated");
    if (!/^D\d{3}_/i.test(name) || /\.\w+\.(attr|aux\.xml)$|_mtd\.\w+$/.test(name)) {
      if (!/_mtd\.\w+$/.test(name)) context.stray(place);
      return null;
    }
    const layout = LIBRARY_LAYOUTS.get(Number(name.slice(1, 4)));
    if (!layout?.folder.startsWith(library))
      return report("library-folder", `${name.slice(0, 4)} is not a dataset of ${library}`);
    const texture =
      layout.key === "texture"
        ? name
            .replace(/\.[^.]*$/, "")
            .split("_")
            .slice(layout.level === "none" ? 3 : 4)
            .join("_")
        : undefined;
    if (texture !== undefined && !isTextureName(texture))
      return report("texture-name", `"${texture}" is not a texture's name`);
    try {
      const file = parseLibraryName(name);
      const layer = context.view.layers.find(({ root }) => root === place.root);
      const pattern = patternOf(file, layer && context.vocabularyOf(layer));
      if (topFolders(pattern).some((each) => matches(each, place.path))) return file;
      const isCaseOnly = matches(pattern.toLowerCase(), place.path.toLowerCase());
      return report(
        texture !== undefined && place.path.startsWith(layout.folder)
          ? "texture-name"
          : isCaseOnly
            ? "letter-case"
            : RULES[library],
        `it belongs at ${pattern}`,
      );
    } catch (error) {
      if (error instanceof GeocellError) return report(RULES[library], error.message);
      throw error;
    }
  }

  private checkNavigation(cs1: number, tables: ReadonlyMap<number, Located>): void {
    const { findings, run } = this.context;
    const schema = tables.get(SCHEMA);
    const needed = new Set(cs1 === AIRPORTS ? AIRPORT_KEYS : []);
    for (const [cs2, place] of run.level === "content" ? tables : []) {
      findings.examine(place, "dbf", (note) => {
        const table = openTable(place, note);
        if (cs2 !== SCHEMA) return;
        if (table.columnOf("KeyId") < 0) note("navigation-keys", "it has no column KeyId");
        for (const { KeyId } of table.rows()) if (KeyId) needed.add(Number(KeyId) % 1000);
      });
    }
    const [first] = tables.values();
    if (!schema) findings.add("navigation-name", first, "its component has no schema table, T002");
    for (const cs2 of needed)
      if (!tables.has(cs2))
        findings.add("navigation-keys", schema ?? first, `there is no D400_S${pad(cs1, 3)}_T${pad(cs2, 3)}.dbf`);
  }
}
