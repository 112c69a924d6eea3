import { GeocellError } from "../../errors.js";
import { creditLine } from "../../formats/marking.js";
import { BLOB_HEAD } from "../../formats/geopackage/writer.js";
import type { ClassKind } from "../../formats/vpf/schema.js";
import { encodeDatabase } from "../../formats/vpf/write/database.js";
import type { CoverageSpec, LibrarySpec } from "../../formats/vpf/write/spec.js";
import { noded } from "../../geometry/noding.js";
import { fillHeights, hasNonZeroZ } from "../../geometry/path.js";
import { fromWkb } from "../../geometry/wkb.js";
import { sourceKey } from "../../store/vectors/feature.js";
import { addTo, getOrAdd, groupBy } from "../../util.js";
import { FolderWriter } from "../../versions/disk.js";
import { vpfMarkingOf } from "../../versions/marking.js";
import { type Spooled, type SpooledClass, entriesOf } from "./spool.js";
import { type Member, classSpecOf, inLatin1, vpfNames } from "./vpf-class.js";

interface Group {
  head: SpooledClass;
  kind: ClassKind;
  members: Member[];
}

/** A VPF class has one kind of geometry, unless it is made of other features. A store has a row for each kind of those. */
function groupsOf(head: SpooledClass, members: Member[]): Group[] {
  members.sort((a, b) => (a.id ?? 0) - (b.id ?? 0));
  if (head.kind !== "complex") return [{ head, kind: head.kind, members }];
  if (members.every(({ own }) => Array.isArray(own.components)))
    return [{ head, kind: "complex", members: members.filter(({ id }, i) => id !== members[i - 1]?.id) }];
  const split = members.flatMap((member) =>
    [...groupBy(member.figures, ({ kind }) => kind).values()].map((figures) => ({ ...member, figures })),
  );
  const bare = members.filter(({ figures }) => figures.length === 0);
  return [...groupBy([...split, ...bare], ({ figures }) => figures.at(0)?.kind ?? "point")].map(([kind, own]) => ({
    head,
    kind,
    members: own,
  }));
}

/** `rename` gives the short names of some things, and tells of those that differ. */
type Rename = (what: string, names: string[], reserved?: string[]) => string[];

function coverageOf(
  name: string,
  groups: readonly Group[],
  rename: Rename,
  warn: (message: string) => void,
): CoverageSpec {
  const hasAreas = groups.some(({ kind }) => kind === "area");
  // Faces need a graph whose edges meet only at nodes. Without them, lines may cross as bridges do.
  const shapes = groups.flatMap(({ kind, members }) =>
    hasAreas && (kind === "area" || kind === "line")
      ? members.flatMap(({ figures }) => figures.map(({ shape }) => shape))
      : [],
  );
  const paths = noded(shapes.flat()).reverse();
  for (const shape of shapes) for (const ring of shape.keys()) shape[ring] = paths.pop() ?? shape[ring];
  const names = rename(
    "class",
    groups.map(({ head }) => head.name),
    ["notes", "char", "int"],
  );
  const rows = new Map(
    groups.flatMap(({ head, members }, g) =>
      members.map(({ id }, row) => [`${head.name} ${id ?? 0}`, { class: names[g], id: row + 1 }]),
    ),
  );
  const rowOf = (component: { class: string; id: number }): { class: string; id: number }[] => {
    const found = rows.get(`${component.class} ${component.id}`);
    if (!found) warn(`${name}: complex features lack their components in ${component.class}, which were not exported`);
    return found ? [found] : [];
  };
  const classes = groups.map(({ head, kind, members }, g) =>
    classSpecOf({ name: names[g], kind }, head, members, rowOf, warn),
  );
  return {
    name,
    description: inLatin1(groups[0].head.coverage).slice(0, 50),
    level: hasAreas ? 3 : groups.some(({ kind }) => kind === "line") ? 1 : 0,
    classes,
  };
}

/** Single precision where that changes no coordinate. */
function coordinateTypeOf(coverages: readonly CoverageSpec[]): LibrarySpec["coordinateType"] {
  const paths = coverages.flatMap(({ classes }) =>
    classes.flatMap(({ features }) => features.flatMap(({ shapes = [] }) => shapes.flat())),
  );
  const isSingle = paths.every((path) => path.every((value) => Math.fround(value) === value));
  return paths.some(hasNonZeroZ) ? (isSingle ? "Z" : "Y") : isSingle ? "C" : "B";
}

/** An untiled database, with a library for each source. It is built in memory. */
export function writeClassesAsVpf(
  folder: string,
  title: string,
  { classes, marking, credits }: Spooled,
  warn: (message: string) => void,
): void {
  const bySource = new Map<string, { name: string; members: Map<SpooledClass, Member[]> }>();
  for (const head of classes) {
    for (const [entry, blob] of entriesOf(head)) {
      const { database, library = "cdb" } = entry;
      const figures = blob ? fromWkb(blob.subarray(BLOB_HEAD)) : [];
      for (const { shape } of figures) shape.forEach(fillHeights);
      addTo(
        getOrAdd(bySource, sourceKey({ database, library }), () => ({
          name: library,
          members: new Map<SpooledClass, Member[]>(),
        })).members,
        head,
        { ...entry, figures },
      );
    }
  }
  const rename: Rename = (what, given, reserved) =>
    vpfNames(given, 8, reserved).map((name, i) => {
      if (name !== given[i].toLowerCase()) warn(`the ${what} ${given[i]} is named ${name} in VPF`);
      return name;
    });
  try {
    const sources = [...bySource.values()];
    const libraries = rename(
      "library",
      sources.map(({ name }) => name),
      ["dht", "lat"],
    ).map((name, i): LibrarySpec => {
      const byCoverage = [
        ...groupBy(
          [...sources[i].members].flatMap(([head, members]) => groupsOf(head, members)),
          ({ head }) => head.coverage,
        ),
      ];
      const names = rename(
        "coverage",
        byCoverage.map(([own]) => own),
        ["cat", "grt", "lht", "dqt", "dqx", "grx", "tileref", "libref", "dq", "dqy", "gazette"],
      );
      const coverages = byCoverage.map(([, groups], c) => coverageOf(names[c], groups, rename, warn));
      return {
        name,
        description: inLatin1(sources[i].name).slice(0, 100),
        coordinateType: coordinateTypeOf(coverages),
        lineage: inLatin1(`Exported by Geocell from ${sources[i].name}.`),
        coverages,
      };
    });
    const [name] = vpfNames([title], 8);
    const writer = new FolderWriter(folder);
    const { securityClass, releasability } = vpfMarkingOf(marking);
    const security = {
      securityClass: securityClass && inLatin1(securityClass),
      releasability: releasability && inLatin1(releasability),
    };
    for (const [path, bytes] of encodeDatabase({
      name,
      description: inLatin1(title).slice(0, 100),
      libraries,
      originator: credits && inLatin1(creditLine(credits) ?? ""),
      ...security,
    }))
      writer.write(path.slice(name.length + 1), bytes);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new GeocellError(
      "refused",
      `${title}: it cannot be written as VPF, since ${error.message}; export less of it, or as a GeoPackage`,
    );
  }
}
