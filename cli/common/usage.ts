import type { Argv } from "yargs";
import { GeocellError } from "../../src/errors.js";

/** What yargs knows of the command that it is parsing. Its types leave these out. */
interface Parsing {
  getOptions(): { key: Record<string, boolean> };
  getInternalMethods(): {
    getContext(): { commands: string[]; fullCommands: string[] };
    getUsageInstance(): { cacheHelpMessage: () => void };
  };
}

/** yargs lays out a command's help in every run, to show if it fails. No failure shows it, and that takes longer than many commands. */
export function spareHelp(parser: Argv): void {
  (parser as unknown as Parsing).getInternalMethods().getUsageInstance().cacheHelpMessage = (): void => undefined;
}

/** A command line that the parser has refused. */
export class Misuse extends GeocellError {
  private readonly options: string[];
  private readonly command: string;

  constructor(message: string, parser: Argv) {
    const parsing = parser as unknown as Parsing;
    const { commands, fullCommands } = parsing.getInternalMethods().getContext();
    const form = [...commands.slice(0, -1), ...fullCommands.slice(-1)].join(" ");
    super(
      "usage",
      message.replace(/^Not enough non-option.*/, `Not enough arguments for ${form}`).replace(/\s*\n\s*/g, " "),
    );
    this.options = Object.keys(parsing.getOptions().key).filter(
      (name) => !form.includes(`<${name}`) && !form.includes(`[${name}`),
    );
    this.command = ["geocell", ...commands].join(" ");
  }

  /** With the option or the choice that was most likely meant, and where the help is. */
  async explained(): Promise<GeocellError> {
    const { closestMatch } = await import("leven");
    const option = /^Unknown arguments?: ([\w-]+)/.exec(this.message)?.[1];
    const [, value, choices] = /Given: "(.*?)", Choices: "(.*)"/.exec(this.message) ?? [];
    const near = (typed: string, known: string[]): string | undefined =>
      closestMatch(typed.toLowerCase(), known, { maxDistance: Math.min(typed.length >> 1, 2) }) ??
      known.find((each) => typed.length > 2 && each.startsWith(typed));
    const meant = option ? near(option, this.options)?.replace(/^/, "--") : value && near(value, choices.split('", "'));
    return new GeocellError(
      "usage",
      `${this.message}${meant ? `. Did you mean ${meant}?` : ""} (see ${this.command} --help)`,
    );
  }
}
