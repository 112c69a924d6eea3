import { isUtf8 } from "node:buffer";
import { GeocellError, damaged, messageOf } from "../errors.js";

export function markedEncoding(bytes: Uint8Array): string | undefined {
  const [a, b] = bytes;
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0)) return "utf-16be";
  return a === 0xef && b === 0xbb ? "utf-8" : undefined;
}

/**
 * Decodes a file that a person saved: by its byte-order mark or UTF-16's zero bytes, else by the encoding that it
 * declares, else as UTF-8. An unmarked legacy code page is ambiguous, so it is refused.
 */
export function decodeText(bytes: Uint8Array, file: string, declared?: string): string {
  if (bytes.length === 0) return "";
  // A declaration that could be read as single bytes is not in the UTF-16 that it may claim.
  const encoding = markedEncoding(bytes) ?? (declared === undefined || /^utf-?16/i.test(declared) ? "utf-8" : declared);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lines = Buffer.from(bytes).toString("latin1").split("\n");
    const line = lines.findIndex((each) => !isUtf8(Buffer.from(each, "latin1"))) + 1;
    throw new GeocellError(
      "input",
      `${file}, line ${line || 1}: cannot be read as ${encoding}; save the file as UTF-8`,
    );
  }
}

/** GeoJSON's deepest, a collection of multipolygons, has about ten levels. Code that follows thousands runs out of stack. */
const MAX_JSON_DEPTH = 64;

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return (
    levels === 0 || (Array.isArray(value) ? value : Object.values(value)).some((each) => isDeeperThan(levels - 1, each))
  );
}

export function parseJson(bytes: Uint8Array, file: string): unknown {
  return parseJsonText(decodeText(bytes, file), file);
}

export function parseJsonText(text: string, file: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const cause = messageOf(error).replace(/\s+/g, " ");
    const position = /position (\d+)/.exec(cause)?.[1];
    const line = position === undefined ? "" : `, line ${text.slice(0, Number(position)).split("\n").length}`;
    throw new GeocellError("input", `${file}${line}: not valid JSON: ${cause}`);
  }
  if (isDeeperThan(MAX_JSON_DEPTH, value)) throw damaged(file, `it is nested more than ${MAX_JSON_DEPTH} levels deep`);
  return value;
}

/** The longest start of a text that takes at most `bytes` bytes in UTF-8. */
export function fitBytes(text: string, bytes: number): string {
  if (text.length * 3 <= bytes || Buffer.byteLength(text) <= bytes) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}

export function formatJson(value: unknown): Buffer {
  return Buffer.from(`${JSON.stringify(value, undefined, 2)}\n`);
}
