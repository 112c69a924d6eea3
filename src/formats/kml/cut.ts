/** Cuts a KML file of any size at its placemarks, so that they can be parsed a few at a time. */
import { GeocellError } from "../../errors.js";
import { type ByteSource, piecesOf } from "../byte-source.js";
import { markedEncoding } from "../text.js";
import { declaredEncoding } from "../xml.js";

/** Placemarks that follow each other, or the text between such runs. */
export interface Stretch {
  isPlacemarks: boolean;
  text: string;
}

const TOKEN = /<!--[^]*?(-->|$)|<!\[CDATA\[[^]*?(\]\]>|$)|<(\/?)(?:[\w.-]+:)?Placemark(?=[\s/>])[^>]*(>|$)/g;
const MAX_CHARACTERS = 200 << 20;

function* textOf(source: ByteSource): Generator<string> {
  const head = source.read(0, Math.min(source.size, 200));
  const declared = declaredEncoding(head)?.replace(/^utf-?16.*/i, "utf-8");
  const encoding = (head.length > 1 ? markedEncoding(head) : undefined) ?? declared ?? "utf-8";
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    for (const piece of piecesOf(source)) yield decoder.decode(piece, { stream: true });
    yield decoder.decode();
  } catch (error) {
    if (!(error instanceof TypeError || error instanceof RangeError)) throw error;
    throw new GeocellError("input", `${source.name}: cannot be read as ${encoding}; save the file as UTF-8`);
  }
}

/** The stretches of a text up to the end of its last whole placemark. */
function stretchesIn(text: string): Stretch[] {
  const stretches: Stretch[] = [];
  let done = 0;
  let start = 0;
  let depth = 0;
  for (const { 0: token, 3: slash, 4: end, index } of text.matchAll(TOKEN)) {
    if (token.startsWith("<!") || end === "") continue;
    if (depth === 0) start = index;
    if (!token.endsWith("/>")) depth = slash === "" ? depth + 1 : Math.max(depth - 1, 0);
    if (depth > 0) continue;
    const before = text.slice(done, start);
    const last = stretches.at(-1);
    done = index + token.length;
    if (last && before.trim() === "") last.text += before + text.slice(start, done);
    else stretches.push({ isPlacemarks: false, text: before }, { isPlacemarks: true, text: text.slice(start, done) });
  }
  return stretches;
}

/** Together they are the whole file. The same file is always cut in the same way. */
export function* stretchesOf(source: ByteSource): Generator<Stretch> {
  let rest = "";
  let tried = 0;
  for (const piece of textOf(source)) {
    rest += piece;
    // A long placemark is not searched again for each piece of it.
    if (rest.length < 2 * tried) continue;
    for (const stretch of stretchesIn(rest)) {
      rest = rest.slice(stretch.text.length);
      yield stretch;
    }
    tried = rest.length;
    if (tried > MAX_CHARACTERS)
      throw new GeocellError("refused", `${source.name}: more than 200 MB of it are one placemark, or none`);
  }
  for (const stretch of stretchesIn(rest)) {
    rest = rest.slice(stretch.text.length);
    yield stretch;
  }
  yield { isPlacemarks: false, text: rest };
}
