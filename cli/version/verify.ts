import { plural } from "../../src/util.js";
import { type Command, STORE } from "../common/options.js";
import { print, showProgress } from "../common/output.js";

export const verify: Command = (parser) =>
  parser.command(
    "verify <store> [name]",
    "Check every file against the hash taken at its commit",
    (command) =>
      command
        .positional("store", STORE)
        .positional("name", { type: "string", description: "One version, with those it needs (default: all)" })
        .example("$0 version verify world", ""),
    async ({ store, name, json }) => {
      const library = await import("../../src/versions/verify.js");
      const report = await library.verify(store, name, { onProgress: showProgress });
      print(json, report, ({ versions, files, problems }) => [
        ...problems.map(
          ({ version, path, problem, message }) =>
            `${version}: ${path && `${path} is `}${problem}${message ? `: ${message}` : ""}`,
        ),
        `${plural(files, "file")} in ${plural(versions.length, "version")}: ${plural(problems.length, "problem")}.`,
      ]);
      if (report.problems.length > 0) process.exitCode = 1;
    },
  );
