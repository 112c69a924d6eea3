export function getOrAdd<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

export function addTo<K, V>(map: Map<K, V[]>, key: K, value: V): void {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

/** Adds a value, and says whether it is new. */
export function addNew<V>(set: Set<V>, value: V): boolean {
  return set.size < set.add(value).size;
}

export function groupBy<K, V>(values: Iterable<V>, keyOf: (value: V) => K): Map<K, V[]> {
  const groups = new Map<K, V[]>();
  for (const value of values) addTo(groups, keyOf(value), value);
  return groups;
}

/** The values of several lists as one. `flat` takes ten times as long. */
export function joined<V>(lists: Iterable<readonly V[]>): V[] {
  const all: V[] = [];
  for (const list of lists) for (let i = 0; i < list.length; i++) all.push(list[i]);
  return all;
}

/** Removes a value from a short list, in a fraction of the time that `splice` takes. */
export function takeOut(list: unknown[], index: number): void {
  for (let i = index + 1; i < list.length; i++) list[i - 1] = list[i];
  list.pop();
}

export function sumOf<V>(values: Iterable<V>, amount: (value: V) => number): number {
  let sum = 0;
  for (const value of values) sum += amount(value);
  return sum;
}

/** Orders by code unit, so that output does not depend on the locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function pad(value: number, digits: number): string {
  return String(value).padStart(digits, "0");
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** The first few of some names, and how many more there are. */
export function someOf(names: readonly string[], most: number): string {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

/** A value that survives `JSON.stringify`. */
export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** Adds `_2`, `_3` and so on to names that come again, or are reserved, in any letter case. None grows beyond `most`. */
export function uniqueNames(names: readonly string[], reserved: readonly string[] = [], most = Infinity): string[] {
  const taken = new Set(reserved.map((name) => name.toLowerCase()));
  return names.map((given) => {
    let name = given.slice(0, most);
    for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${given.slice(0, most - `_${n}`.length)}_${n}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Defers a value's making to its first use, which keeps light commands quick to start. */
export function once<T>(create: () => T): () => T {
  let made: { value: T } | undefined;
  return () => (made ??= { value: create() }).value;
}

export function bytesOf(samples: ArrayBufferView): Uint8Array {
  return new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength);
}

/** The numbers between commas; none if any of them is not one. */
export function parseNumberList(text: string): number[] {
  const numbers = text.split(",").map((each) => (each.trim() === "" ? NaN : Number(each)));
  return numbers.every(Number.isFinite) ? numbers : [];
}

/** By default a share, from 0 to 1. */
export function clamped(value: number, least = 0, most = 1): number {
  return Math.min(Math.max(value, least), most);
}

/** Passes each message on only the first time. */
export function eachOnce(listener: ((message: string) => void) | undefined): (message: string) => void {
  const said = new Set<string>();
  return (message) => {
    if (addNew(said, message)) listener?.(message);
  };
}
