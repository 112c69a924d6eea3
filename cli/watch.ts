import type { InboxEvent, ValidationEvent, Watcher } from "../src/index.js";
import { plural } from "../src/util.js";
import { UNCHANGED, warnOfIngest } from "./ingest.js";
import {
  type Command,
  INGESTING,
  VALIDATING,
  WRITING,
  number,
  required,
  text,
  writeOptions,
} from "./common/options.js";
import { describeCommit, printLines, untilStopped, warn } from "./common/output.js";

const MAX_LINES = 20;

function describeCheck({ geocells, added, resolved, report }: ValidationEvent & { type: "validated" }): string[] {
  const lines = [
    ...added.map(({ severity, rule, path, message }) => `${severity} ${rule}: ${path}: ${message}`),
    ...resolved.map(({ rule, path }) => `resolved ${rule}: ${path}`),
  ];
  const scope =
    geocells === null ? "everything" : geocells.length === 1 ? geocells[0] : plural(geocells.length, "geocell");
  const counts = `${plural(report.errors, "error")}, ${plural(report.warnings, "warning")}; ${added.length} new, ${resolved.length} resolved`;
  return [
    ...lines.slice(0, MAX_LINES),
    ...(lines.length > MAX_LINES ? [`and ${lines.length - MAX_LINES} more`] : []),
    `Checked ${scope}: ${counts}.`,
  ];
}

function show(event: InboxEvent | ValidationEvent): void {
  if (event.type === "validated") printLines(describeCheck(event));
  else if (event.type === "ingested") {
    warnOfIngest(event.report);
    printLines([
      `${event.source}: ${plural(event.report.stored, "feature")}. ${describeCommit(event.report, UNCHANGED).join(" ")}`,
    ]);
  } else warn(event.message.startsWith(event.source) ? event.message : `${event.source}: ${event.message}`, event.type);
}

export const watch: Command = (parser) =>
  parser.command(
    "watch <store>",
    "Validate what changes, and ingest what is dropped into a folder",
    (command) => {
      const { channel, location, message } = WRITING;
      return command
        .positional("store", required("A Geocell store, or without --inbox any CDB"))
        .options({
          inbox: text("A folder whose sources are ingested; the store is made if it is missing"),
          settle: number("Seconds without change before acting (default: 2)"),
          ...VALIDATING,
          ...INGESTING,
          channel,
          location,
          message,
        })
        .example("$0 watch world --inbox incoming", "")
        .example("$0 watch /data/cdb --level names", "");
    },
    async (args) => {
      const {
        store,
        inbox,
        settle,
        mapping,
        product,
        keepOverlaps,
        skipDamaged,
        level,
        baseline,
        channel,
        jobs,
        json,
      } = args;
      const onEvent = json ? (event: object): void => void process.stdout.write(`${JSON.stringify(event)}\n`) : show;
      const watchers: Watcher[] = [];
      // The inbox may be at work before the first check has ended.
      const stop = new AbortController();
      const stopped = untilStopped().then(() => {
        stop.abort();
      });
      try {
        if (inbox !== undefined) {
          const { watchInbox } = await import("../src/write/ingest/watch.js");
          watchers.push(
            await watchInbox(store, inbox, {
              ...writeOptions(args),
              settle,
              mapping,
              product,
              keepOverlaps,
              skipDamaged,
              onEvent,
            }),
          );
        }
        const { watchCdb } = await import("../src/validate/watch.js");
        watchers.push(await watchCdb(store, { settle, level, baseline, channel, jobs, onEvent, signal: stop.signal }));
        warn(`${inbox ?? store}; Ctrl-C stops`, "watching");
        await stopped;
      } catch (error) {
        if (error !== stop.signal.reason) throw error;
      } finally {
        await Promise.all(watchers.map((watcher) => watcher.close()));
      }
    },
  );
