import { createRequire } from "node:module";
import type Iconv from "iconv-lite";
import { GeocellError } from "../errors.js";
import { once } from "../util.js";

const library = once(() => createRequire(import.meta.url)("iconv-lite") as typeof Iconv);

/** A `.cpg` file has a name or a number, as in `UTF-8`, `ANSI 1251`, `88591` or `65001`. */
export function codePageNamed(given: string, file: string): string {
  const name = given
    .trim()
    .replace(/^(ANSI|OEM)\s*/i, "")
    .replace(/^8859[-_]?(\d+)$/, "iso-8859-$1")
    .replace(/^65001$/, "utf-8")
    .replace(/^\d+$/, "cp$&");
  if (library().encodingExists(name)) return name;
  throw new GeocellError(
    "unsupported",
    `${file}: the code page ${JSON.stringify(given.trim().slice(0, 40))} is not known; give one with --encoding`,
  );
}

export function decodeInPage(bytes: Buffer, page: string): string {
  return library().decode(bytes, page);
}
