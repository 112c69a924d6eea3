import type { DiskUse, Info } from "../src/index.js";
import { pad, plural } from "../src/util.js";
import { describeMarking } from "../src/versions/marking.js";
import { type Command, READING, STORE_OR_CDB, flag, text } from "./common/options.js";
import { formatBox, formatBytes, print, table } from "./common/output.js";

/** Two rows of the picture to a line, so that its cells are about square. */
function inHalfBlocks(rows: readonly string[]): string[] {
  const bit = (row: number, column: number): number => Number(rows.at(row)?.[column] === "#");
  return Array.from({ length: Math.ceil(rows.length / 2) }, (_, line) =>
    Array.from(rows[0], (_, i) => "·▀▄█"[bit(2 * line, i) + 2 * bit(2 * line + 1, i)]).join(""),
  );
}

function titleOf({ database, library }: { database?: string; library: string }): string {
  return [database, library].filter(Boolean).join("/");
}

function diskRows({ withHistory, withoutHistory, base }: DiskUse): (string | number)[][] {
  const sizes = { "with history": withHistory, "without history": withoutHistory, "its base, besides": base };
  return Object.entries(sizes).flatMap(([name, size]) => (size ? [[name, size.files, formatBytes(size.bytes)]] : []));
}

function describe({
  version,
  edition,
  chain,
  extent,
  coverage,
  geocells,
  datasets,
  libraries,
  sources,
  corrections,
  generated,
  marking,
  unfinished,
  byLod = [],
  byGeocell = [],
  disk,
}: Info): string[] {
  const links = chain.map(
    (link) =>
      (link.version ?? link.path) + (link.extension === undefined ? "" : ` (extension ${link.extension}, skipped)`),
  );
  const section = (header: string[], rows: (string | number)[][]): string[] =>
    rows.length > 0 ? ["", ...table([header, ...rows])] : [];
  return [
    ...table([
      ["version", `${version ?? "none"} (CDB ${edition})`],
      ["chain", links.join(" -> ") || "empty"],
      ["marking", describeMarking(marking)],
      ...unfinished.map((each) => [
        "unfinished",
        `the switch of ${each.channel} to ${each.version}; any write finishes it, such as: geocell switch STORE ${each.version} --channel ${each.channel}`,
      ]),
      ...(generated.length > 0
        ? [
            [
              "generated",
              generated
                .map(({ kind, boxes, overMeasured }) => {
                  const name = overMeasured ? `${kind} (also on measured terrain)` : kind;
                  return boxes ? `${name} in ${boxes.map(formatBox).join(" and ")}` : name;
                })
                .join(", "),
            ],
          ]
        : []),
      ...(corrections > 0 ? [["corrections", `${corrections}; geocell corrections lists them`]] : []),
      ["extent", extent ? `${formatBox(extent)} in ${plural(geocells, "geocell")}` : "empty"],
    ]),
    ...(coverage ? ["", `coverage of ${formatBox(coverage.bounds)}`, ...inHalfBlocks(coverage.rows)] : []),
    ...section(
      ["dataset", "LODs", "geocells", "shapes", "files", "size"],
      datasets.map((each) => [
        `${pad(each.code, 3)}_${each.name}`,
        `${each.minLod} to ${each.maxLod}`,
        each.geocells,
        each.shapes ?? "",
        each.files,
        formatBytes(each.bytes),
      ]),
    ),
    ...section(
      ["library", "files", "size"],
      libraries.map(({ name, files, bytes }) => [name, files, formatBytes(bytes)]),
    ),
    ...section(
      ["LOD", "files", "size"],
      byLod.map(({ lod, files, bytes }) => [lod, files, formatBytes(bytes)]),
    ),
    ...section(
      ["geocell", "files", "size"],
      byGeocell.map(({ geocell, files, bytes }) => [geocell, files, formatBytes(bytes)]),
    ),
    ...section(["on disk", "files", "size"], disk ? diskRows(disk) : []),
    ...section(
      ["source", "product", "edition", "features", "marking", "date", "SHA-256"],
      sources.map((each) => [
        titleOf(each),
        each.product ?? "",
        each.edition ?? "",
        each.features,
        describeMarking(each.marking),
        each.date?.slice(0, 10) ?? "",
        each.sha256?.slice(0, 12) ?? "",
      ]),
    ),
    ...section(
      ["source", "licence", "attribution"],
      sources.flatMap(({ licence = "", attribution = "", ...name }) =>
        licence + attribution === "" ? [] : [[titleOf(name), licence, attribution]],
      ),
    ),
  ];
}

export const info: Command = (parser) =>
  parser.command(
    "info <store>",
    "Show extent, datasets, LODs, sources and markings",
    (command) =>
      command
        .positional("store", STORE_OR_CDB)
        .options({
          by: {
            ...text("Break files and bytes down by this; may be repeated"),
            array: true,
            choices: ["lod", "geocell"] as const,
          },
          disk: flag("Say what the store takes on disk, with its history and without"),
          ...READING,
        })
        .example("$0 info world --at v1", "")
        .example("$0 info world --by lod --by geocell --disk", ""),
    async ({ store, at, channel, json, by, disk }) => {
      const { open } = await import("../src/query/reader.js");
      print(json, open(store, { at, channel }).info({ by, disk }), describe);
    },
  );
