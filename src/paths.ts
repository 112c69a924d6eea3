/** The one way in which paths are compared. Two spellings of a place are never held against each other as text. */
import { existsSync, realpathSync, statSync } from "node:fs";
import { type PlatformPath, basename, dirname, join, posix, resolve, win32 } from "node:path";

const IS_WINDOWS = process.platform === "win32";

/** Takes off `\\?\`, which marks a long path on Windows. Node adds it where it is needed. */
function withoutLongMark(path: string): string {
  return path.replace(/^[\\/]{2}[?.][\\/]UNC[\\/]/i, "\\\\").replace(/^[\\/]{2}[?.][\\/](?=[A-Z]:)/i, "");
}

/** The real path of a file or folder that may not exist yet. */
export function realPathOf(path: string, follow: (path: string) => string = realpathSync): string {
  const full = resolve(IS_WINDOWS ? withoutLongMark(path) : path);
  if (existsSync(full)) return follow(full);
  return dirname(full) === full ? full : join(realPathOf(dirname(full), follow), basename(full));
}

/** A path without what does not change its meaning: on Windows the kind of separator, letter case and `\\?\`. */
export function pathKey(path: string, system: PlatformPath = IS_WINDOWS ? win32 : posix): string {
  if (system === posix) return posix.resolve(path).replace(/\/$/, "");
  return win32.resolve(withoutLongMark(path)).replaceAll("\\", "/").replace(/\/$/, "").toUpperCase();
}

/** The system's own answer also sees through mapped drives and short names. Some drivers cannot give one. */
function askSystem(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

function placeOf(path: string): string {
  return pathKey(realPathOf(path, askSystem));
}

/** Memory sticks and shares may ignore letter case on any system. */
function differInCaseAlone(a: string, b: string): boolean {
  if (a.toLowerCase() !== b.toLowerCase() || !existsSync(a) || !existsSync(b)) return false;
  const [first, second] = [a, b].map((path) => statSync(path, { bigint: true }));
  return first.ino === second.ino && first.dev === second.dev;
}

/** Whether two paths lead to one place, which need not exist. */
export function isSamePath(a: string, b: string): boolean {
  if (pathKey(a) === pathKey(b)) return true;
  const [first, second] = [placeOf(a), placeOf(b)];
  return first === second || differInCaseAlone(first, second);
}

/** Whether a path is a folder or lies in it, as they are written. Symbolic links are not followed. */
export function isWrittenInside(folder: string, path: string): boolean {
  return `${pathKey(path)}/`.startsWith(`${pathKey(folder)}/`);
}

/** Whether a path leads to a folder or into it. */
export function isInside(folder: string, path: string): boolean {
  const [outer, inner] = [`${placeOf(folder)}/`, `${placeOf(path)}/`];
  return inner.startsWith(outer) || differInCaseAlone(outer, inner.slice(0, outer.length));
}

/** The last name in a path that may have been written on either system. */
export function lastNameOf(path: string): string {
  return win32.basename(path);
}
