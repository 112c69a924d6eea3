import { statSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type Database from "libsql";
import { GeocellError, damaged, messageOf } from "../../errors.js";
import { readHead } from "../../files.js";
import { getOrAdd, once } from "../../util.js";

export type SqlValue = null | number | bigint | string | Uint8Array;
export type Connection = Database.Database;

const library = once(() => createRequire(import.meta.url)("libsql") as typeof Database);

/** A statement of each database that is open. */
const outliving = new Set<Database.Statement>();

/** A name as SQL takes it, whatever it has in it. */
export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** SQLite takes no host in an address, so that of a UNC path goes into the path. An address has none for `localhost`. */
function sqliteUri({ href, pathname }: URL, path: string): string {
  const server = /^\\\\(?:\?\\UNC\\)?([^\\?.][^\\]*)\\/i.exec(path)?.[1];
  return server === undefined ? href : `file:////${encodeURIComponent(server)}${pathname}`;
}

/**
 * The library closes a database only when it is collected, so a file is attached to one in memory, and detached. It also
 * closes one twice, which can crash the process, unless a statement outlives it.
 */
function attached<T>(file: string, query: string, use: (database: Connection) => T): T {
  const database = new (library())(":memory:");
  const attach = database.prepare("ATTACH ? AS file");
  outliving.add(attach);
  try {
    database.exec("PRAGMA trusted_schema = OFF");
    attach.run([`${sqliteUri(pathToFileURL(resolve(file)), resolve(file))}?${query}`]);
    try {
      return use(database);
    } finally {
      if (database.inTransaction) database.exec("ROLLBACK");
      database.exec("DETACH file");
    }
  } finally {
    database.close();
    outliving.delete(attach);
  }
}

function isSqlite(file: string): boolean {
  return readHead(file, 16).toString("latin1") === "SQLite format 3\0";
}

/** Opens a file as the schema `file`, for as long as `use` runs. Nothing is written beside it, not even a lock. */
export function reading<T>(file: string, use: (database: Connection) => T): T {
  if (!isSqlite(file)) throw damaged(file, "it is not a GeoPackage");
  if (statSync(`${file}-wal`, { throwIfNoEntry: false })?.size)
    throw new GeocellError(
      "input",
      `${file}: some of its changes are still in ${file}-wal; close it in the program that has it open`,
    );
  try {
    return attached(file, "mode=ro&immutable=1", use);
  } catch (error) {
    throw error instanceof GeocellError
      ? error
      : damaged(file, `it cannot be read as a GeoPackage (${messageOf(error)})`);
  }
}

/** Makes or changes a file in one transaction. The caller makes it durable. Each table takes a page at least. */
export function writing<T>(file: string, use: (database: Connection) => T, pageBytes = 16384): T {
  return attached(file, "mode=rwc", (database) => {
    database.exec(
      `PRAGMA file.page_size = ${pageBytes}; PRAGMA file.cache_size = -32000; PRAGMA file.journal_mode = MEMORY; PRAGMA file.synchronous = OFF; BEGIN`,
    );
    const result = use(database);
    database.exec("COMMIT");
    return result;
  });
}

/** Whole numbers come as numbers where those are exact, and else as text. */
export function rowsOf(database: Connection, sql: string, ...values: SqlValue[]): Exclude<SqlValue, bigint>[][] {
  const rows = database.prepare(sql).safeIntegers(true).raw(true).all(values) as (SqlValue | ArrayBuffer)[][];
  const plain = (value: SqlValue | ArrayBuffer): Exclude<SqlValue, bigint> =>
    typeof value === "bigint"
      ? Number.isSafeInteger(Number(value))
        ? Number(value)
        : String(value)
      : value instanceof ArrayBuffer
        ? new Uint8Array(value)
        : value;
  return rows.map((row) => row.map(plain));
}

/** The most values in one statement. Each call of the library costs more than several values do. */
const BATCH_VALUES = 600;

/** Adds rows to a table, many with each statement. */
export class Inserter {
  private readonly values: SqlValue[] = [];
  private readonly statements = new Map<number, Database.Statement>();

  constructor(
    private readonly database: Connection,
    private readonly table: string,
    private readonly width: number,
  ) {}

  add(...row: SqlValue[]): void {
    if (this.values.push(...row) >= BATCH_VALUES) this.flush();
  }

  flush(): void {
    const { database, table, width, values } = this;
    const sql = (): string => {
      const row = `(${Array<string>(width).fill("?").join()})`;
      return `INSERT INTO file.${quoted(table)} VALUES ${Array<string>(values.length / width)
        .fill(row)
        .join()}`;
    };
    if (values.length > 0)
      getOrAdd(this.statements, values.length, () => database.prepare(sql())).run(values.splice(0));
  }
}

export function insert(database: Connection, table: string, ...rows: SqlValue[][]): void {
  const inserter = new Inserter(database, table, rows[0].length);
  for (const row of rows) inserter.add(...row);
  inserter.flush();
}
