import type { PackSummary } from "../../src/index.js";
import { plural } from "../../src/util.js";
import { describeCredits, describeMarking } from "../../src/versions/marking.js";
import { abortOnInterrupt } from "../common/interrupt.js";
import { type Command, LOCKING, STORE, flag, required, text, writeOptions } from "../common/options.js";
import { formatBytes, print, showProgress, table, warnAll } from "../common/output.js";

export function describePack({ versions, needs, needsBase, marking, credits }: PackSummary): string[] {
  const rows = versions.map(({ name, parent, created, files, bytes, message }) => [
    name,
    parent ?? "",
    created.slice(0, 16).replace("T", " "),
    files,
    formatBytes(bytes),
    message,
  ]);
  const needed = [...needs, ...(needsBase ? ["the same base"] : [])];
  return [
    ...table([["version", "parent", "created (UTC)", "files", "size", "message"], ...rows]),
    "",
    ...describeCredits(credits),
    `Marking: ${describeMarking(marking)}. ${needed.length > 0 ? `A store needs ${needed.join(" and ")} to take it.` : "Any store can take it."}`,
  ];
}

export const pack: Command = (parser) =>
  parser.command(
    "pack <store> <file>",
    "Write a version and its history into one file, to carry to another store",
    (command) =>
      command
        .positional("store", STORE)
        .positional("file", required("The pack to write, which is a zip"))
        .options({
          at: text("The version or channel to pack (default: main)"),
          since: text("A version that the other store has (default: none, so all history goes in)"),
          "include-separate": flag("Let content from separate media into the pack"),
        })
        .example("$0 version pack world update.zip --since v1", ""),
    async ({ store, file, at, since, includeSeparate, json }) => {
      const library = await import("../../src/export/pack.js");
      const report = await library.pack(store, file, {
        at,
        since,
        includeSeparate,
        onProgress: showProgress,
        signal: abortOnInterrupt(),
      });
      print(json, report, () => [...describePack(report), `Wrote ${formatBytes(report.bytes)} to ${file}.`]);
    },
  );

export const unpack: Command = (parser) =>
  parser.command(
    "unpack <store> <file>",
    "Add the versions of a pack to a store",
    (command) =>
      command
        .positional("store", required("A Geocell store; it is made if it is missing"))
        .positional("file", required("A pack"))
        .options({
          switch: flag("Move the channel to the pack's version, as always in a new store"),
          channel: text("The channel to move (default: main)"),
          prefix: text("Put this before the names of the versions that are added"),
          ...LOCKING,
        })
        .example("$0 version unpack world from-east.zip --prefix east-", ""),
    async (args) => {
      const library = await import("../../src/versions/packs/unpack.js");
      const report = await library.unpack(args.store, args.file, {
        ...writeOptions(args),
        switch: args.switch,
        prefix: args.prefix,
      });
      const { version, added, channel, dryRun, marking } = report;
      const [adding, moving] = dryRun ? ["Dry run, so nothing was written. It would add", "would be"] : ["Added", "is"];
      warnAll(report.warnings);
      print(args.json, report, () => [
        added.length > 0
          ? `${adding} ${plural(added.length, "version")}: ${added.join(", ")}. Marking: ${describeMarking(marking)}.`
          : `The store has ${version} already.`,
        channel === null
          ? `No channel moved; switch to ${version}, or merge it.`
          : `${channel} ${moving} at ${version}.`,
      ]);
    },
  );
