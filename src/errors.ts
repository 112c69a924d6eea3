/**
 * - `usage`: an argument is wrong in itself.
 * - `input`: a source, mapping or store is missing or is not what it should be.
 * - `damaged`: a file is of the right kind but cannot be read to its end.
 * - `unsupported`: a file is sound but uses something that Geocell does not handle.
 * - `refused`: the operation would harm the store or break a limit of the standard.
 * - `locked`: another writer holds the store.
 * - `unreachable`: Redis, or every worker, is gone. The ingest can be resumed.
 */
export type ErrorCode = "usage" | "input" | "damaged" | "unsupported" | "refused" | "locked" | "unreachable";

/** A failure that the caller can act on. Its message names the place, the cause and the way out. */
export class GeocellError extends Error {
  override readonly name = "GeocellError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function damaged(place: string, cause: string): GeocellError {
  return new GeocellError("damaged", `${place}: ${cause}`);
}

export function isDamage(error: unknown): error is GeocellError {
  return error instanceof GeocellError && error.code === "damaged";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a failed system call, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const isSystem = error instanceof Error && "code" in error && !(error instanceof GeocellError);
  return isSystem && typeof error.code === "string" ? error.code : undefined;
}

/** Such a failure says nothing about the file in hand, so no work goes on after it. */
export function isFullDisk(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT", "EROFS", "SQLITE_FULL"].includes(systemCode(error) ?? "");
}

/** An error as a plain value. It would lose its class and code on the way to another thread or machine. */
export interface Failure {
  message: string;
  stack?: string;
  code?: ErrorCode;
  system?: string;
}

export function failureOf(error: unknown): Failure {
  return {
    message: messageOf(error),
    stack: error instanceof Error ? error.stack : undefined,
    code: error instanceof GeocellError ? error.code : undefined,
    system: systemCode(error),
  };
}

export function errorOf({ message, stack, code, system }: Failure): Error {
  return Object.assign(
    code ? new GeocellError(code, message) : new Error(message),
    { stack },
    system ? { code: system } : {},
  );
}
