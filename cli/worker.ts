import { type Command, JOBS, text } from "./common/options.js";
import { printLines, untilStopped, warn } from "./common/output.js";

export const worker: Command = (parser) =>
  parser.command(
    "worker",
    "Run the jobs of ingests on other machines",
    (command) =>
      command
        .options({ redis: { ...text("The Redis that the ingests name"), demandOption: true }, ...JOBS })
        .example("$0 worker --redis redis://builder:6379", ""),
    async ({ redis, jobs, json }) => {
      const { startWorker } = await import("../src/write/worker.js");
      const running = await startWorker(redis, {
        jobs,
        onEvent: (event) => {
          if (json) printLines([JSON.stringify(event)]);
          else if (event.type === "warning") warn(event.message);
          else if (event.type === "finished") printLines([`Finished ${event.job} ${event.id}`]);
        },
      });
      const stopped = untilStopped();
      warn("for jobs; Ctrl-C stops after those in hand", "waiting");
      await stopped;
      await running.close();
    },
  );
