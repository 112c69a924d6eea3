import type { Command } from "./common/options.js";

export const completion: Command = (parser) =>
  parser.command(
    "completion",
    "Print a script that completes commands and options in bash, or in zsh if $SHELL is that",
    (command) => command.example("$0 completion >> ~/.bashrc", ""),
    () => void parser.showCompletionScript(),
  );
