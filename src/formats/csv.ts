import { isUtf8 } from "node:buffer";
import { parse } from "csv-parse/sync";
import { GeocellError, messageOf } from "../errors.js";
import { readBounded } from "../files.js";
import type { SourceFile } from "./source-file.js";
import { decodeText, markedEncoding } from "./text.js";

export interface CsvRow {
  line: number;
  cells: string[];
}

export interface CsvTable {
  header: CsvRow;
  /** Without blank rows, and with each cell trimmed. */
  rows: CsvRow[];
}

export interface CsvOptions {
  /** Tells the header from a title above it. */
  isHeader: (cells: readonly string[]) => boolean;
  /** For a file that is neither marked nor UTF-8. */
  encoding?: string;
  warn: (message: string) => void;
}

const SEPARATORS = [",", ";", "\t", "|"];
const MAX_TITLE_LINES = 100;
/** What spreadsheets save as plain CSV in western Europe and the Americas. */
const USUAL_CODE_PAGE = "windows-1252";

function decode(bytes: Buffer, file: string, { encoding, warn }: CsvOptions): string {
  if (encoding !== undefined || markedEncoding(bytes) !== undefined || isUtf8(bytes))
    return decodeText(bytes, file, encoding);
  // A file that is UTF-8 but for a stray byte is refused by its line, since a code page would garble all the rest.
  const loose = bytes.toString();
  const strays = loose.split("\ufffd").length - 1;
  const text = decodeText(
    bytes,
    file,
    loose.replace(/\p{ASCII}+/gu, "").length > 2 * strays ? "utf-8" : USUAL_CODE_PAGE,
  );
  const lines = text.split(/\r\n?|\n/);
  const line = lines.findIndex((each) => /\P{ASCII}/u.test(each));
  const word = /[^\s,;|"]*\P{ASCII}[^\s,;|"]*/u.exec(lines[line].slice(0, 2000))?.[0] ?? "";
  warn(
    `${file}, line ${line + 1}: it is not UTF-8, and was read as ${USUAL_CODE_PAGE}; if "${word}" is wrong, give --encoding`,
  );
  return text;
}

/** Reads a table as spreadsheets save it. Undefined if no line is a header. */
function readCsv(bytes: Buffer, file: string, options: CsvOptions): CsvTable | undefined {
  // DOS programs end a file with Ctrl-Z.
  const lines = decode(bytes, file, options)
    .replaceAll("\x1a", "")
    .split(/\r*\n|\r/);
  const rowsOf = (text: string, delimiter: string, first: number): CsvRow[] => {
    const rows: CsvRow[] = [];
    parse(text, {
      delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: true,
      ltrim: true,
      on_record: (cells: string[], { lines: line }) => {
        const trimmed = cells.map((cell) => cell.trim());
        if (trimmed.some((cell) => cell !== "")) rows.push({ line: first + line, cells: trimmed });
        return null;
      },
    });
    return rows;
  };
  for (const [at, line] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    const delimiter = SEPARATORS.find((each) =>
      options.isHeader(line.split(each).map((cell) => cell.replaceAll('"', "").trim())),
    );
    if (delimiter === undefined) continue;
    try {
      const rows = rowsOf(lines.slice(at).join("\n"), delimiter, at);
      return { header: rows[0], rows: rows.slice(1) };
    } catch (error) {
      const cause = messageOf(error).replace(/line (\d+)/, (_, n: string) => `line ${Number(n) + at}`);
      throw new GeocellError("input", `${file}: ${cause}; mend the quotation marks`);
    }
  }
  return undefined;
}

/** One to three digits and then groups of three, which could be a whole number or a fraction. */
const GROUPED = /^[+-]?[1-9]\d{0,2}([.,])\d{3}$/;

/** The decimal mark that some cell shows beyond doubt. */
export function decimalMarkOf(cells: Iterable<string>): string | undefined {
  for (const cell of cells) {
    const mark = /^[^.,]*\d([.,])\d+[^.,]*$/.exec(cell)?.[1];
    if (mark !== undefined && !GROUPED.test(cell)) return mark;
  }
  return undefined;
}

/** What most cells of numbers are. With three decimals it could be grouped. */
const PLAIN = /^-?\d{1,15}(\.(\d\d?|\d{4,}))?$/;

/** A number with either decimal mark, or why it is none. `mark` is the one that the rest of the file uses. */
export function parseNumber(cell: string, mark: string | undefined): number | string {
  if (PLAIN.test(cell)) return Number(cell);
  let text = cell
    .normalize("NFKC")
    .replace(/^'/, "")
    .replace("\u2212", "-")
    .replace(/(?<=\d)[\s'](?=\d{3}\b)/g, "");
  const doubtful = GROUPED.exec(text)?.[1];
  if (doubtful !== undefined && mark !== undefined && doubtful !== mark)
    return `"${cell}" could be a fraction or thousands, since other numbers have "${mark}" as their decimal mark`;
  const groups = /^[+-]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+$/.exec(text)?.[1];
  if (groups !== undefined) text = text.replaceAll(groups, "");
  text = text.replace(",", ".");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))
    ? Number(text)
    : `"${cell}" is not a number`;
}

/** A million rows take a tenth of this. */
const MAX_MEGABYTES = 500;

export function reader({ path }: SourceFile, options: CsvOptions): CsvTable | undefined {
  return readCsv(readBounded(path, MAX_MEGABYTES, "divide the list"), path, options);
}
