import type { InboxEvent } from "../src/index.js";
import { plural } from "../src/util.js";
import { UNCHANGED, warnOfIngest } from "./ingest.js";
import { type Command, INGESTING, WRITING, number, required, text, writeOptions } from "./options.js";
import { describeCommit, printLines, warn } from "./output.js";

function show(event: InboxEvent): void {
  if (event.type !== "ingested") {
    warn(event.message.startsWith(event.source) ? event.message : `${event.source}: ${event.message}`, event.type);
    return;
  }
  warnOfIngest(event.report);
  printLines([
    `${event.source}: ${plural(event.report.stored, "feature")}. ${describeCommit(event.report, UNCHANGED).join(" ")}`,
  ]);
}

export const watch: Command = (parser) =>
  parser.command(
    "watch <store>",
    "Ingest each source that is dropped into a folder",
    (command) => {
      const { channel, location, message } = WRITING;
      return command
        .positional("store", required("A Geocell store; it is made if it is missing"))
        .options({
          inbox: { ...text("The folder to watch"), demandOption: true },
          settle: number("Seconds without change after which a source has arrived (default: 2)"),
          ...INGESTING,
          channel,
          location,
          message,
        })
        .example("$0 watch world --inbox incoming", "");
    },
    async (args) => {
      const { watchInbox } = await import("../src/ingest/watch.js");
      const { store, inbox, settle, mapping, skipDamaged, json } = args;
      const onEvent = json
        ? (event: InboxEvent): void => void process.stdout.write(`${JSON.stringify(event)}\n`)
        : show;
      const watcher = await watchInbox(store, inbox, { ...writeOptions(args), settle, mapping, skipDamaged, onEvent });
      warn(`${inbox}; Ctrl-C stops`, "watching");
      await new Promise((stop) => process.once("SIGINT", stop).once("SIGTERM", stop));
      await watcher.close();
    },
  );
