import type { Inspection } from "../src/index.js";
import { plural } from "../src/util.js";
import { describeMarking } from "../src/versions/marking.js";
import { describeLocation } from "./locate.js";
import { describeModel } from "./common/models.js";
import { type Command, number, required } from "./common/options.js";
import { formatBox, print, table, warnAll } from "./common/output.js";
import { describePack } from "./version/pack.js";

const MAX_CELL = 40;

function rowLines(names: string[], rows: readonly object[], count: number): string[] {
  const cell = (value: unknown): string => {
    const text = typeof value === "string" ? value : JSON.stringify(value ?? null);
    return text.length > MAX_CELL ? `${text.slice(0, MAX_CELL - 1)}…` : text;
  };
  const cells = rows.map((row) => names.map((name) => cell((row as Record<string, unknown>)[name])));
  return [
    "",
    `${plural(count, "row")}${rows.length < count ? `, the first ${rows.length}:` : ""}`,
    ...(rows.length > 0 ? table([names, ...cells]) : []),
  ];
}

function describe(report: Inspection): string[] {
  if (report.type === "model") return describeModel(report);
  if (report.type === "pack") return describePack(report);
  if (report.type === "rasters") {
    const rows = report.rasters.map(({ name, format, content, size, lod, bounds, marking }) => [
      name,
      format,
      content,
      size.join(" by "),
      lod,
      formatBox(bounds),
      describeMarking(marking),
    ]);
    return table([["raster", "format", "content", "pixels", "LOD", "bounds", "marking"], ...rows]);
  }
  if (report.type === "table") {
    const columns = report.columns.map(({ name, type, count, description }) => [name, `${type},${count}`, description]);
    const names = report.columns.map(({ name }) => name);
    return [
      `${report.description} (${report.byteOrder}-endian)`,
      "",
      ...table([["column", "type", "description"], ...columns]),
      ...rowLines(names, report.rows, report.rowCount),
    ];
  }
  if (report.type === "tile") {
    const { location, shapes, fields = [], rows = [], rowCount } = report;
    const content =
      shapes &&
      `${plural(shapes.count, shapes.kind ?? "shape")} with ${shapes.vertices} vertices${shapes.count > 0 ? ` in ${formatBox(shapes.bounds)}` : ""}`;
    return [
      ...describeLocation(location),
      ...(content ? ["", content] : []),
      ...(report.model ? ["", ...describeModel(report.model)] : []),
      ...(rowCount === undefined
        ? []
        : rowLines(
            fields.map(({ name }) => name),
            rows,
            rowCount,
          )),
    ];
  }
  return report.libraries.flatMap((library) => {
    const rows = library.coverages.flatMap(({ name, isReference, classes }) =>
      classes.map((each) => [
        each.table === "" ? name : `${name}/${each.table}`,
        each.kind,
        each.rows,
        isReference
          ? "(reference, not features)"
          : [each.description, each.product && `read as ${each.product}`].filter(Boolean).join("; "),
      ]),
    );
    return [
      `Library ${library.name}${library.database === null ? "" : ` of ${library.database}`}: ${library.description ?? "no description"}`,
      ...table([
        ["product", `${library.product ?? "not given"}, edition ${library.edition ?? "not given"}`],
        ["marking", describeMarking(library.marking)],
        ["coordinates", library.coordinates],
        [
          "content",
          `${plural(library.features, "feature")}, ${library.tiles === 0 ? "untiled" : plural(library.tiles, "tile")}`,
        ],
      ]),
      "",
      ...table([["table", "kind", "rows", "description"], ...rows]),
      "",
    ];
  });
}

export const inspect: Command = (parser) =>
  parser.command(
    "inspect <source>",
    "Describe a source of vectors or rasters, a VPF table, a model, a CDB tile or a pack",
    (command) =>
      command
        .positional("source", required("A zip, a folder or a file"))
        .option("rows", number("How many rows of a table to show (default: 10)"))
        .example("$0 inspect DNC17.zip", "")
        .example("$0 inspect DNC17/COA17D/HYD/SOUNDP.PFT", "")
        .example("$0 inspect pylon.flt", ""),
    async ({ source, rows, json }) => {
      const library = await import("../src/sources/inspect.js");
      const report = await library.inspect(source, { rows });
      warnAll(report.warnings);
      print(json, report, describe);
    },
  );
