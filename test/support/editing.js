/** Changes an exported GeoPackage as an editor would, with SQLite alone. */
import { build, edit, exportFeatures, recipe } from "../../dist/src/index.js";
import { figuresOf } from "../../dist/src/formats/geojson.js";
import { quoted, rowsOf, writing } from "../../dist/src/formats/geopackage/database.js";
import { geometryBlob } from "../../dist/src/formats/geopackage/writer.js";
import { wkbTypeOf } from "../../dist/src/geometry/wkb.js";
import { fresh } from "./tools.js";

function cellOf(name, value) {
  if (name !== "geom" || value === null) return value;
  const figures = figuresOf(value);
  return geometryBlob(figures, !Number.isNaN(figures[0].shape[0][2]), wkbTypeOf(figures));
}

/** `change` gets `update`, `insert`, `copy`, `remove` and `select`, which take a layer and a condition in SQL, and `run`. */
export function changeFile(file, change) {
  writing(file, (database) => {
    // They call functions that only a GeoPackage's readers have.
    for (const [name] of rowsOf(database, "SELECT name FROM file.sqlite_master WHERE type = 'trigger'"))
      database.exec(`DROP TRIGGER file.${quoted(name)}`);
    const run = (sql, values = {}) =>
      database.prepare(sql).run(Object.entries(values).map((each) => cellOf(...each))).changes;
    const names = (values) => Object.keys(values).map(quoted);
    const some = (count) => {
      if (count === 0) throw new Error("no row of the file meets that condition");
    };
    const update = (layer, where, values) =>
      some(
        run(`UPDATE file.${quoted(layer)} SET ${names(values).map((name) => `${name} = ?`)} WHERE ${where}`, values),
      );
    change({
      run,
      update,
      select: (layer, columns, where = "1") =>
        rowsOf(database, `SELECT ${columns} FROM file.${quoted(layer)} WHERE ${where}`),
      layers: () => rowsOf(database, "SELECT table_name FROM file.gpkg_contents").flat(),
      insert: (layer, values) =>
        run(`INSERT INTO file.${quoted(layer)} (${names(values)}) VALUES (${names(values).map(() => "?")})`, values),
      remove: (layer, where) => some(run(`DELETE FROM file.${quoted(layer)} WHERE ${where}`)),
      copy(layer, where, values) {
        const columns = rowsOf(database, "SELECT name FROM pragma_table_info(?, 'file') WHERE pk = 0", layer)
          .flat()
          .map(quoted);
        some(
          run(
            `INSERT INTO file.${quoted(layer)} (${columns}) SELECT ${columns} FROM file.${quoted(layer)} WHERE ${where} LIMIT 1`,
          ),
        );
        update(layer, "fid = last_insert_rowid()", values);
      },
    });
  });
  return file;
}

export async function changedExport(store, change, options = {}) {
  return changeFile((await exportFeatures(store, fresh("fix.gpkg"), options)).path, change);
}

export async function edited(store, change, { channel, bbox, generated, ...options } = {}) {
  return edit(store, await changedExport(store, change, { channel, bbox, generated }), {
    jobs: 1,
    channel,
    ...options,
  });
}

export const at = (...coordinates) => ({ type: "Point", coordinates });
export const through = (...coordinates) => ({ type: "LineString", coordinates });

/** A new store that is built from a version's recipe. */
export async function rebuilt(store, options = {}) {
  const again = fresh("again");
  await build(again, recipe(store, options), { jobs: 1 });
  return again;
}
