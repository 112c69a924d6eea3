/** GeoJSON that is too large to be parsed at once. It is cut at its features, which are parsed one by one. */
import { getHeapStatistics } from "node:v8";
import { GeocellError } from "../errors.js";
import { type ByteSource, piecesOf } from "./byte-source.js";
import { type GeoJson, type GeoJsonFeature, featuresIn } from "./geojson.js";
import { MAX_BYTES_IN_MEMORY } from "./members.js";
import { decodeText, markedEncoding, parseJsonText } from "./text.js";

/** Parsed, a file takes about ten times its size. */
const HEAP_SHARE = 1 / 40;

/** UTF-16 is always parsed at once. */
export function isStreamed(source: ByteSource): boolean {
  const most = Math.min(MAX_BYTES_IN_MEMORY, getHeapStatistics().heap_size_limit * HEAP_SHARE);
  return source.size > most && !markedEncoding(source.read(0, 2))?.startsWith("utf-16");
}

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');
const MAX_VALUE_BYTES = 500 << 20;

/** A member of a collection's `features`; or a value at the top, less those members. */
interface Cut {
  isMember: boolean;
  bytes: Buffer;
}

/** Follows strings and brackets, and nothing else. The parser judges the rest. */
class Cutter {
  private depth = 0;
  private isInString = false;
  private isEscaped = false;
  private isInFeatures = false;
  private readonly outer: Buffer[] = [];
  private readonly member: Buffer[] = [];
  private held = 0;

  constructor(private readonly file: string) {}

  cut(piece: Buffer): Cut[] {
    const cuts: Cut[] = [];
    let start = 0;
    const keep = (end: number): void => {
      (this.isInFeatures ? this.member : this.outer).push(piece.subarray(start, end));
      start = end;
    };
    for (let at = 0; at < piece.length; at++) {
      const byte = piece[at];
      if (this.isInString) {
        this.isInString = this.isEscaped || byte !== QUOTE;
        this.isEscaped = !this.isEscaped && byte === BACKSLASH;
      } else if (byte === QUOTE) this.isInString = true;
      else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
        if (++this.depth !== 2 || byte !== OPEN_LIST) continue;
        keep(at + 1);
        this.isInFeatures = /"features"\s*:\s*\[$/.test(Buffer.concat(this.outer.slice(-2)).toString("latin1"));
      } else if (byte === COMMA && this.depth === 2 && this.isInFeatures) {
        keep(at);
        start++;
        cuts.push({ isMember: true, bytes: Buffer.concat(this.member.splice(0)) });
      } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) {
        if (--this.depth === 1 && this.isInFeatures) {
          keep(at);
          const bytes = Buffer.concat(this.member.splice(0));
          if (bytes.toString("latin1").trim() !== "") cuts.push({ isMember: true, bytes });
          this.isInFeatures = false;
        } else if (this.depth === 0) {
          keep(at + 1);
          cuts.push({ isMember: false, bytes: Buffer.concat(this.outer.splice(0)) });
        }
      }
    }
    keep(piece.length);
    this.held = cuts.length > 0 ? 0 : this.held + piece.length;
    if (this.held > MAX_VALUE_BYTES)
      throw new GeocellError("refused", `${this.file}: one feature of it is larger than 500 MB, or it is not GeoJSON`);
    return cuts;
  }

  end(): void {
    if (this.depth !== 0 || Buffer.concat(this.outer).toString("latin1").trim() !== "")
      throw new GeocellError("input", `${this.file}: not valid JSON: it ends in the middle of a value`);
  }
}

/**
 * Hands over the features of a collection, or of a file with one on each line, and returns what it says of them all.
 * With `only`, features whose text does not match it are passed over unparsed.
 */
export function streamGeoJson(
  source: ByteSource,
  take: (feature: GeoJsonFeature) => void,
  only?: RegExp,
): Omit<GeoJson, "features"> {
  const cutter = new Cutter(source.name);
  const markings = new Map<string, GeoJson["markings"][number]>();
  let srs: string | undefined;
  let count = 0;
  for (const piece of piecesOf(source)) {
    for (const { isMember, bytes } of cutter.cut(piece)) {
      count++;
      if (isMember && only?.test(bytes.toString("latin1")) === false) continue;
      const place = isMember || count === 1 ? `${source.name}, feature ${count}` : `${source.name}, record ${count}`;
      // RFC 8142 puts a separator before each record.
      const value = parseJsonText(decodeText(bytes, place).replace("\x1e", "").trim(), place);
      const content = featuresIn(isMember ? { features: [value] } : value, place);
      content.features.forEach(take);
      srs ??= content.srs;
      for (const marking of content.markings) markings.set(JSON.stringify(marking), marking);
    }
  }
  cutter.end();
  return { srs, markings: [...markings.values()] };
}
