import { execFile } from "node:child_process";
import {
  chmodSync,
  closeSync,
  constants,
  copyFileSync,
  fsync,
  linkSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  statfsSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import PQueue from "p-queue";
import { GeocellError, systemCode } from "../errors.js";
import { listFolder } from "../files.js";

/** Enough requests at once for the file system to commit many of them together. */
const CONCURRENCY = 32;
/** Windows and some network file systems cannot flush a folder, and keep their entries durable by themselves. */
const NO_FOLDER_SYNC = ["EISDIR", "EPERM", "EINVAL", "ENOTSUP", "EACCES"];

interface SystemCalls {
  tryLock: (fd: number) => boolean;
  swapSync: (from: string, to: string) => void;
}

/** What Node itself does not offer. */
export function systemCalls(): SystemCalls {
  try {
    return createRequire(import.meta.url)("fs-native-extensions") as SystemCalls;
  } catch {
    throw new GeocellError(
      "unsupported",
      "writing needs a file lock, and fs-native-extensions has no build that loads here, as on Alpine; write on Windows, macOS or a Linux with glibc (reading works anywhere)",
    );
  }
}

async function flush(path: string, flags: string): Promise<void> {
  const fd = openSync(path, flags);
  try {
    await promisify(fsync)(fd);
  } finally {
    closeSync(fd);
  }
}

export async function syncFolder(folder: string): Promise<void> {
  try {
    await flush(folder, "r");
  } catch (error) {
    if (!NO_FOLDER_SYNC.includes(systemCode(error) ?? "")) throw error;
  }
}

/** Windows flushes only a file that is open for writing. */
function syncFile(file: string): Promise<void> {
  return flush(file, process.platform === "win32" ? "r+" : "r");
}

/** Runs a step for each value, a bounded number at a time. It ends only when none is running any more. */
export async function inParallel<T>(values: Iterable<T>, step: (value: T) => Promise<void>): Promise<void> {
  const queue = new PQueue({ concurrency: CONCURRENCY });
  const failures: unknown[] = [];
  try {
    for (const value of values) {
      if (queue.size >= CONCURRENCY * 8) await queue.onSizeLessThan(CONCURRENCY);
      if (failures.length > 0) break;
      void queue.add(() => step(value).catch((error: unknown) => failures.push(error)));
    }
  } finally {
    await queue.onIdle();
  }
  if (failures.length > 0) throw failures[0];
}

function* entriesOf(folder: string): Generator<[path: string, isFolder: boolean]> {
  for (const { name, isFolder } of listFolder(folder)) {
    if (isFolder) yield* entriesOf(join(folder, name));
    else yield [join(folder, name), false];
  }
  yield [folder, true];
}

/** From this many files, one flush of the whole file system takes about a tenth of the time of one for each. */
const MANY_FILES = 2000;
/** ext4, XFS and Btrfs, on which that flush is as safe. On network and FUSE file systems it may not be. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e];

/** Node has no `syncfs`, so coreutils makes the call. False if that cannot be done here. */
async function syncFileSystem(folder: string): Promise<boolean> {
  if (process.platform !== "linux" || !LOCAL_FILE_SYSTEMS.includes(statfsSync(folder).type)) return false;
  return promisify(execFile)("/bin/sync", ["-f", resolve(folder)]).then(
    () => true,
    () => false,
  );
}

/** Makes every file and folder under a folder durable. `files` is about how many there are; `links` are durable already. */
export async function syncTree(folder: string, files = 0, links?: ReadonlySet<string>): Promise<void> {
  if (files >= MANY_FILES && (await syncFileSystem(folder))) return;
  await inParallel(entriesOf(folder), async ([path, isFolder]) => {
    if (isFolder) await syncFolder(path);
    else if (!links?.has(path)) await syncFile(path);
  });
}

/** Whether a rename failed as it does on Windows and its shares while another program has the file open. */
export function isHeldOpen(error: unknown): boolean {
  return ["EPERM", "EBUSY", "EACCES"].includes(systemCode(error) ?? "");
}

/** Renames or removes a file. On Windows a reader or a virus scanner that has it open blocks that for a moment. */
export async function patiently(step: () => void): Promise<void> {
  for (let wait = 10; ; wait *= 2) {
    try {
      step();
      return;
    } catch (error) {
      if (wait > 2000 || !isHeldOpen(error)) throw error;
      await sleep(wait);
    }
  }
}

/** A durable rename. */
export async function moveIntoPlace(from: string, to: string): Promise<void> {
  await patiently(() => {
    renameSync(from, to);
  });
  await syncFolder(dirname(to));
}

/** Replaces a file at one stroke. `scratch` is a folder on the same volume. */
export async function replaceFile(file: string, bytes: Buffer, scratch: string): Promise<void> {
  const next = join(scratch, "next");
  writeFileSync(next, bytes);
  await syncFile(next);
  await moveIntoPlace(next, file);
}

/** Exchanges two folders at one stroke. False where that cannot be done, as on Windows and on most shares. */
export async function exchange(a: string, b: string): Promise<boolean> {
  if (process.platform === "win32") return false;
  try {
    systemCalls().swapSync(a, b);
  } catch {
    return false;
  }
  await syncFolder(dirname(b));
  return true;
}

export function removeTree(path: string): void {
  rmSync(path, { recursive: true, force: true, maxRetries: 3 });
}

/** Writes files under a folder, and makes each folder on the way once. */
export class FolderWriter {
  private readonly made = new Set<string>();

  constructor(readonly root: string) {}

  write(path: string, bytes: Buffer): void {
    writeFileSync(this.prepare(path), bytes);
  }

  copy(from: string, path: string): void {
    const to = this.prepare(path);
    copyFileSync(from, to, constants.COPYFILE_FICLONE);
    // A copy of a read-only file is read-only, and Windows could not flush it.
    const { mode } = statSync(to);
    if (!(mode & constants.S_IWUSR)) chmodSync(to, mode | constants.S_IWUSR);
  }

  /** A hard link, or a copy where the file system or a change of volume allows none. Says whether it is a link. */
  link(from: string, path: string): boolean {
    try {
      linkSync(from, this.prepare(path));
      return true;
    } catch (error) {
      if (
        !["EXDEV", "EPERM", "EMLINK", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EACCES", "EISDIR"].includes(
          systemCode(error) ?? "",
        )
      )
        throw error;
      this.copy(from, path);
      return false;
    }
  }

  remove(path: string): void {
    rmSync(join(this.root, path));
  }

  folder(path: string): void {
    if (!this.made.has(path)) mkdirSync(join(this.root, path), { recursive: true });
    this.made.add(path);
  }

  private prepare(path: string): string {
    this.folder(dirname(path));
    return join(this.root, path);
  }
}
