/**
 * GDAL in WebAssembly. It takes a second and 140 MB to load, once for each thread. It has no sockets, and its files are
 * in its own memory, so it sees only what it is shown.
 */
import fs from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { messageOf } from "../../errors.js";

type Read = (stream: unknown, heap: Int8Array, at: number, length: number, position: number) => number;

/** A file in Emscripten's file system. */
export interface FileNode {
  usedBytes: number;
  stream_ops: { read?: Read };
}

/** The part of Emscripten's interface that is used here. Pointers are numbers. */
export interface Module {
  ccall(name: string, result: "number" | "string" | null, types: string[], values: (number | string)[]): unknown;
  cwrap(name: string, result: "number", types: string[]): (...values: number[]) => number;
  addFunction(callback: (...values: number[]) => void, signature: string): number;
  getValue(pointer: number, type: "*"): number;
  setValue(pointer: number, value: number, type: "*"): void;
  UTF8ToString(pointer: number): string;
  _malloc(bytes: number): number;
  _free(pointer: number): void;
  HEAPF64: Float64Array;
  HEAPU8: Uint8Array;
  FS: {
    readFile(path: string): Uint8Array;
    writeFile(path: string, bytes: Uint8Array): void;
    unlink(path: string): void;
    create(path: string, mode: number): FileNode;
    mkdir(path: string): void;
    rmdir(path: string): void;
    readdir(path: string): string[];
    mount(type: unknown, options: { root: string }, path: string): void;
    unmount(path: string): void;
    getStream(descriptor: number): Pick<FileNode, "stream_ops">;
    filesystems: { NODEFS: unknown };
  };
}

type Init = (config: { path: string; logHandler: () => void; errorHandler: () => void }) => Promise<{ Module: Module }>;

/** What GDAL had to say while it worked. */
export interface Messages {
  warnings: Set<string>;
  errors: string[];
}

const WARNING = 2;
/** A message about each of a million features is heard for the first few. */
const MOST_MESSAGES = 20;
/** Of GDAL's address space of 2 GB. */
const CACHE_BYTES = 192 << 20;

const SETTINGS = {
  // Geocell reads a raster's .aux.xml itself.
  GDAL_PAM_ENABLED: "NO",
  GDAL_ERROR_ON_LIBJPEG_WARNING: "TRUE",
  GDAL_ONE_BIG_READ: "YES",
  OGR_SQLITE_JOURNAL: "OFF",
  OGR_SQLITE_SYNCHRONOUS: "OFF",
  // Windows keeps the name of a file that is open.
  OSM_UNLINK_TMPFILE: "NO",
};

export class Gdal {
  /** After a crash its memory may be in any state, and the next work loads another. */
  isBroken = false;
  private messages: Messages | undefined;

  constructor(readonly module: Module) {
    const hear = (level: number, _: number, text: number): void => {
      const { warnings, errors } = this.messages ?? {};
      // Some name the file of GDAL's source that they come from, on the machine that built it.
      const message = module
        .UTF8ToString(text)
        .replace(/\S*\/(\w+\.cpp)/g, "$1")
        .replace(/\s+/g, " ")
        .trim()
        .slice(0, 400);
      if (level === WARNING && warnings && warnings.size < MOST_MESSAGES) warnings.add(message);
      if (level > WARNING && errors && errors.length < MOST_MESSAGES) errors.push(message);
    };
    this.call("CPLSetErrorHandler", module.addFunction(hear, "viii"));
    this.call("GDALSetCacheMax", CACHE_BYTES);
    for (const [name, value] of Object.entries(SETTINGS)) this.set(name, value);
    // A source may name standard input as one of its files.
    const input = module.FS.getStream(0);
    input.stream_ops = { ...input.stream_ops, read: () => 0 };
  }

  call(name: string, ...values: (number | string)[]): number {
    return this.module.ccall(
      name,
      "number",
      values.map((value) => typeof value),
      values,
    ) as number;
  }

  set(option: string, value: string): void {
    this.call("CPLSetConfigOption", option, value);
  }

  /** Text that the caller has to free. */
  takeText(pointer: number): string {
    const text = this.module.UTF8ToString(pointer);
    this.module._free(pointer);
    return text;
  }

  /** Hands `use` a list of strings as C has it. */
  withList<T>(texts: readonly string[], use: (list: number) => T): T {
    const { module } = this;
    const strings = texts.map((text) => Buffer.from(`${text}\0`));
    const tableBytes = 4 * (texts.length + 1);
    const list = module._malloc(strings.reduce((sum, { length }) => sum + length, tableBytes));
    let at = list + tableBytes;
    for (const [i, bytes] of strings.entries()) {
      module.HEAPU8.set(bytes, at);
      module.setValue(list + 4 * i, at, "*");
      at += bytes.length;
    }
    module.setValue(list + 4 * texts.length, 0, "*");
    const result = use(list);
    module._free(list);
    return result;
  }

  /** Runs calls of GDAL. A crash is among the errors, and then there is no result. */
  listen<T>(work: () => T): Messages & { result?: T } {
    const messages: Messages = { warnings: new Set(), errors: [] };
    this.messages = messages;
    try {
      return { result: work(), ...messages };
    } catch (error) {
      this.isBroken = true;
      messages.errors.push(
        `GDAL gave up (${messageOf(error).slice(0, 80)}); it may need more than the 2 GB that it can address`,
      );
      return messages;
    } finally {
      this.messages = undefined;
    }
  }
}

async function start(): Promise<Gdal> {
  const require = createRequire(import.meta.url);
  const file = require.resolve("gdal3.js/dist/package/gdal3.node.js");
  // The package starts only once for each time that it is loaded.
  Reflect.deleteProperty(require.cache, file);
  const init = require(file) as Init;
  const { readFileSync } = fs;
  const quiet = (): void => undefined;
  // As it starts, the package puts "./" before the path of its data, and no relative path leads to another drive.
  fs.readFileSync = ((path: string, options?: { flag?: string }) =>
    readFileSync(path.startsWith(`./${dirname(file)}`) ? path.slice(2) : path, options)) as typeof readFileSync;
  let starting;
  try {
    starting = init({ path: dirname(file), logHandler: quiet, errorHandler: quiet });
  } finally {
    fs.readFileSync = readFileSync;
  }
  return new Gdal((await starting).Module);
}

let loading: Promise<Gdal> | undefined;

export async function loadGdal(): Promise<Gdal> {
  const current = (loading ??= start());
  if ((await current).isBroken && loading === current) loading = start();
  return loading;
}
