import { once } from "node:events";
import type { Box, CommitReport, Progress } from "../../src/index.js";
import { getOrAdd, plural } from "../../src/util.js";

/** Text from data must not steer the terminal. */
function printable(text: string): string {
  return text.replace(/[^\n\P{Cc}]/gu, (char) => (char === "\t" || char === "\r" ? " " : "\ufffd"));
}

let isShowingProgress = false;

export function clearProgress(): void {
  if (isShowingProgress) process.stderr.write("\r\x1b[K");
  isShowingProgress = false;
}

const UNITS = {
  reading: "coverages",
  loading: "batches of files",
  painting: "parts",
  generating: "parts",
  building: "geocells",
  committing: "",
  checking: "parts",
  mending: "parts",
  exporting: "parts",
  scanning: "geocells",
  verifying: "files",
};
const BAR = 24;
let shown = "";

/** One line that rewrites itself on a terminal, and nothing in a pipe. */
export function showProgress({ phase, done, total }: Progress): void {
  if (!process.stderr.isTTY || total === 0) return;
  const step = `${phase} ${total} ${Math.floor((done / total) * 500)}`;
  if (isShowingProgress && step === shown) return;
  const bar = "█".repeat(Math.round((done / total) * BAR)).padEnd(BAR, "░");
  process.stderr.write(`\r\x1b[K${phase.padEnd(10)}${UNITS[phase] && `${bar} ${done}/${total} ${UNITS[phase]}`}`);
  [isShowingProgress, shown] = [true, step];
}

export function warn(message: string, label = "warning"): void {
  clearProgress();
  process.stderr.write(`${label}: ${printable(message)}\n`);
}

const MAX_WARNINGS = 25;

export function warnAll(messages: readonly string[], label = "warning", most = MAX_WARNINGS): void {
  for (const message of messages.slice(0, most)) warn(message, label);
  if (messages.length > most) warn(`and ${messages.length - most} more; --json lists them all`, label);
}

export function printLines(lines: readonly string[]): void {
  clearProgress();
  process.stdout.write(`${printable(lines.join("\n"))}\n`);
}

/** Prints a result as JSON, or as the lines that `describe` makes of it. */
export function print<T>(json: boolean | undefined, result: T, describe: (result: T) => string[]): void {
  clearProgress();
  if (json) process.stdout.write(`${JSON.stringify(result, undefined, 2)}\n`);
  else printLines(describe(result));
}

/** Streams a FeatureCollection, one feature a line. */
export async function printFeatures(
  features: AsyncIterable<object> | Iterable<object>,
  members: object,
): Promise<void> {
  let pending = `${JSON.stringify({ type: "FeatureCollection", ...members }).slice(0, -1)},"features":[`;
  let separator = "\n";
  clearProgress();
  for await (const feature of features) {
    pending += separator + JSON.stringify(feature);
    separator = ",\n";
    if (pending.length < 1 << 16) continue;
    if (!process.stdout.write(pending)) await once(process.stdout, "drain");
    pending = "";
  }
  clearProgress();
  process.stdout.write(`${pending}\n]}\n`);
}

/** Aligned columns; numbers go to the right. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const numbers = new Map<number, string>();
  const textOf = (cell: string | number): string =>
    typeof cell === "number" ? getOrAdd(numbers, cell, () => cell.toLocaleString("en-US")) : cell.replaceAll("\n", " ");
  const cells = rows.map((row) => row.map(textOf));
  const widths = cells[0].map((_, c) => cells.reduce((width, row) => Math.max(width, row[c].length), 0));
  const isNumeric = widths.map((_, c) => rows.some((row) => typeof row[c] === "number"));
  return cells.map((row) =>
    row
      .map((cell, c) => (isNumeric[c] ? cell.padStart(widths[c]) : cell.padEnd(widths[c])))
      .join("  ")
      .trimEnd(),
  );
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function formatBox(box: Box): string {
  return box.map((side) => Number(side.toFixed(7))).join(",");
}

/** `nothing` is what to say when there was nothing to commit. */
export function describeCommit({ version, channel, dryRun, files, folded }: CommitReport, nothing: string): string[] {
  const changes =
    files.written + files.deleted > 0
      ? [`${plural(files.written, "file")} written (${formatBytes(files.bytes)}), ${files.deleted} deleted`]
      : [];
  const summary = [...changes, ...(folded.length > 0 ? [`takes in ${folded.toReversed().join(", ")}`] : [])].join("; ");
  if (summary === "") return [`Nothing to commit: ${nothing}.`];
  return [
    dryRun
      ? `Dry run, so nothing was committed. It would have: ${summary}.`
      : `Committed ${version ?? ""} on ${channel}: ${summary}.`,
  ];
}

export function untilStopped(): Promise<unknown> {
  return new Promise((stop) => process.once("SIGINT", stop).once("SIGTERM", stop));
}
