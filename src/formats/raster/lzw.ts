/** The LZW of TIFF 6.0 §13: codes from the high bit down, which grow one code early. */
const [CLEAR, END, FIRST, MAX_BITS] = [256, 257, 258, 12];

/** Unpacks at most `size` bytes, and gives as many as there were. */
export function unpackLzw(bytes: Uint8Array, size: number): Uint8Array {
  const out = new Uint8Array(size);
  // A code stands for bytes that are already in the output.
  const [starts, lengths] = [new Int32Array(1 << MAX_BITS), new Int32Array(1 << MAX_BITS)];
  let [at, to, held, count, bits, next, previous] = [0, 0, 0, 0, 9, FIRST, -1];
  while (to < size) {
    for (; count < bits && at < bytes.length; count += 8) held = ((held & 0xffff) << 8) | bytes[at++];
    if (count < bits) break;
    const code = (held >> (count -= bits)) & ((1 << bits) - 1);
    if (code === END) break;
    if (code === CLEAR) {
      [bits, next, previous] = [9, FIRST, -1];
      continue;
    }
    if (previous >= 0 && next < 1 << MAX_BITS) {
      starts[next] = previous;
      lengths[next++] = to - previous + 1;
      if (next + 1 === 1 << bits && bits < MAX_BITS) bits++;
    }
    if (code >= next) break;
    previous = to;
    if (code < CLEAR) out[to++] = code;
    else for (let from = starts[code], end = Math.min(to + lengths[code], size); to < end;) out[to++] = out[from++];
  }
  return out.subarray(0, to);
}

const SLOTS = 1 << 14;

export function packLzw(bytes: Uint8Array): Buffer {
  const out = Buffer.allocUnsafe(Math.ceil(bytes.length * 1.51) + 8);
  const [keys, codes] = [new Int32Array(SLOTS).fill(-1), new Int32Array(SLOTS)];
  let [to, held, count, bits, next] = [0, 0, 0, 9, FIRST];
  const put = (code: number): void => {
    held = ((held & 0xff) << bits) | code;
    for (count += bits; count >= 8;) out[to++] = held >> (count -= 8);
  };
  const putWord = (code: number): void => {
    put(code);
    if (++next === (1 << MAX_BITS) - 2) {
      put(CLEAR);
      keys.fill(-1);
      [bits, next] = [9, FIRST];
    } else if (next === 1 << bits) bits++;
  };
  put(CLEAR);
  let word = bytes[0];
  for (let at = 1; at < bytes.length; at++) {
    const key = (word << 8) | bytes[at];
    let slot = Math.imul(key, 0x9e3779b1) >>> 18;
    while (keys[slot] !== key && keys[slot] >= 0) slot = (slot + 1) % SLOTS;
    if (keys[slot] === key) word = codes[slot];
    else {
      [keys[slot], codes[slot]] = [key, next];
      putWord(word);
      word = bytes[at];
    }
  }
  putWord(word);
  put(END);
  if (count > 0) out[to++] = held << (8 - count);
  return Buffer.from(out.subarray(0, to));
}
