import type { FileEntry } from "../versions/records.js";

/** A function that any thread can run, by the module that exports it. Its input and output are plain values. */
export interface Task<Input, Output> {
  module: string;
  run: (input: Input) => Promise<Output>;
  /** The bytes of heap that a job may need beyond the usual. With this, a heap that is too small gets a message. */
  heapOf?: (input: Input) => number;
  /** With this, an ingest that is resumed takes over the jobs that had finished. */
  resumption?: Resumption<Input, Output>;
  /** With this, other machines can run its jobs. */
  remote?: Redirection<Input, Output>;
}

export interface Resumption<Input, Output> {
  /** The files and folders outside the store that a job reads. */
  reads?(input: Input): string[];
  /** The files that it has put into the version. */
  staged?(output: Output): FileEntry[];
  /** The files that it may leave for later jobs. */
  sideFiles?(input: Input): string[];
  /** What decides its output, if the input has parts that do not. */
  identity?(input: Input): unknown;
  /** Whether an earlier run's output still holds, if that depends on more than its input can tell. */
  isCurrent?(input: Input, output: Output, isUnchanged: (path: string) => boolean): boolean;
}

export interface Redirection<Input, Output> {
  /** The same job, writing each of its paths at `moved(path)`. */
  redirect(input: Input, moved: (path: string) => string): Input;
  /** Its output, once its files are where the original input wanted them. */
  settle?(output: Output, input: Input): Output;
}

export type AnyTask = Task<unknown, unknown>;

/** Finds a task again in another thread or process, by its module and the name of its function. */
export async function taskNamed(module: string, name: string): Promise<AnyTask> {
  const exports = Object.values((await import(module)) as Record<string, Partial<AnyTask> | undefined>);
  const task = exports.find((each) => each?.run?.name === name);
  if (!task) throw new Error(`${module} has no task ${name}`);
  return task as AnyTask;
}
