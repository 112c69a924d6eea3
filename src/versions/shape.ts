/** Checks of the JSON files that a store keeps. Every command reads some, and zod takes a tenth of a second to load. */
import { damaged } from "../errors.js";
import { readIfPresent } from "../files.js";
import { parseJson } from "../formats/text.js";

export type Check = (value: unknown) => boolean;

export const isText: Check = (value) => typeof value === "string";
export const isFlag: Check = (value) => typeof value === "boolean";
export const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function orAbsent(check: Check): Check {
  return (value) => value === undefined || check(value);
}

export function orNull(check: Check): Check {
  return (value) => value === null || check(value);
}

export function listOf(check: Check): Check {
  return (value) => Array.isArray(value) && value.every(check);
}

/** An object with any keys. */
export function tableOf(check: Check): Check {
  return (value) => isObject(value) && Object.values(value).every(check);
}

/** Other keys are allowed, since a later release may add some. */
export function objectWith(fields: Record<string, Check>): Check {
  return (value) => isObject(value) && Object.entries(fields).every(([key, check]) => check(value[key]));
}

function invalidEntry(file: string, key: string): Error {
  return damaged(
    file,
    `its entry ${JSON.stringify(key.slice(0, 200))} is missing or not valid; restore the file from a copy`,
  );
}

/** The object in a JSON file that Geocell wrote, if the file is there. */
export function readObject(file: string, fields: Record<string, Check> = {}): object | undefined {
  const bytes = readIfPresent(file);
  if (!bytes) return undefined;
  const value = parseJson(bytes, file);
  if (!isObject(value)) throw damaged(file, "it does not hold a JSON object");
  for (const [key, check] of Object.entries(fields)) if (!check(value[key])) throw invalidEntry(file, key);
  return value;
}

/** The same for an object with any keys. */
export function readTable(file: string, isEntry: (key: string, value: unknown) => boolean): object | undefined {
  const table = readObject(file);
  for (const [key, value] of Object.entries(table ?? {})) if (!isEntry(key, value)) throw invalidEntry(file, key);
  return table;
}
