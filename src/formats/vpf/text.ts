import { isUtf8 } from "node:buffer";

/** ISO 6937 from 0xA0 up. The sixteen from 0xC0 are accents, which come before the letter that they mark. */
const FULL_LATIN =
  "\u00a0¡¢£$¥#§¤‘“«←↑→↓°±²³×µ¶·÷’”»¼½¾¿" +
  "\ufffd\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u0327\u0332\u030b\u0328\u030c" +
  "―¹®©™♪¬¦\ufffd\ufffd\ufffd\ufffd⅛⅜⅝⅞ΩÆĐªĦ\ufffdĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ\u00ad";

function decodeFullLatin(bytes: Buffer): string {
  let text = "";
  let accent = "";
  for (const byte of bytes) {
    const char = byte < 0xa0 ? String.fromCharCode(byte) : FULL_LATIN[byte - 0xa0];
    if (byte > 0xc0 && byte < 0xd0) accent += char;
    else {
      text += char + accent;
      accent = "";
    }
  }
  return (text + accent).normalize("NFC");
}

/** MIL-STD-2407 names ISO 10646 but no encoding of it. UTF-8 has no zero or control bytes, and UCS-2 is rarely UTF-8. */
function decodeMultilingual(bytes: Buffer, littleEndian: boolean): string {
  let end = bytes.length;
  while (end > 0 && (bytes[end - 1] === 0 || bytes[end - 1] === 0x20)) end--;
  const body = bytes.subarray(0, end);
  if (isUtf8(body) && !body.some((byte) => byte < 0x20 && byte !== 9 && byte !== 10 && byte !== 13)) {
    return new TextDecoder().decode(body);
  }
  // The high byte of a character is the small one in every alphabet.
  let lean = 0;
  for (let i = 0; i + 1 < end; i += 2) lean += Number(bytes[i + 1] < 0x09) - Number(bytes[i] < 0x09);
  const mark = bytes.length >= 2 ? bytes.readUInt16BE(0) : 0;
  const isLittle = mark === 0xfffe || (mark !== 0xfeff && (Math.abs(lean) * 4 > end ? lean > 0 : littleEndian));
  return new TextDecoder(isLittle ? "utf-16le" : "utf-16be").decode(bytes.subarray(0, end + (end % 2)));
}

const NULLS = new Set(["", "N/A", "-", "--"]);

/** Whether a text stands for null in a column of fixed length (MIL-STD-2407 Table 62). People write it so in any column. */
export function isNullText(text: string): boolean {
  return text.length <= 3 && NULLS.has(text);
}

/** Text of any level without its padding, or null, which in a variable-length column is only the empty text. Products put Latin-1 in `T` columns, so `T` is read as `L`. */
export function decodeVpfText(
  type: string,
  bytes: Buffer,
  start: number,
  end: number,
  littleEndian: boolean,
  isVariable = false,
): string | null {
  let text: string;
  if (type === "M") text = decodeMultilingual(bytes.subarray(start, end), littleEndian).replaceAll("\0", "").trimEnd();
  else {
    for (let i = start; i < end; i++) if (bytes[i] === 0) end = i;
    while (end > start && bytes[end - 1] === 0x20) end--;
    text = type === "N" ? decodeFullLatin(bytes.subarray(start, end)) : bytes.toString("latin1", start, end);
  }
  return (isVariable ? text === "" : isNullText(text)) ? null : text;
}

function encodeFullLatin(text: string): Buffer {
  const codeOf = (char: string): number => {
    const code = char < "\u00a0" ? char.charCodeAt(0) : FULL_LATIN.indexOf(char) + 0xa0;
    if (char >= "\u00a0" && code < 0xa0) throw new RangeError(`"${char}" is not in ISO 6937`);
    return code;
  };
  return Buffer.from(
    Array.from(text.normalize("NFC")).flatMap((char) => Array.from(char.normalize("NFD"), codeOf).reverse()),
  );
}

export function encodeVpfText(type: string, text: string): Buffer {
  if (type === "M") return Buffer.from(text, "utf8");
  if (type === "N") return encodeFullLatin(text);
  if (/[\u0100-\uffff]/.test(text)) throw new RangeError(`"${text}" is not Latin-1; give its column the type N or M`);
  return Buffer.from(text, "latin1");
}
