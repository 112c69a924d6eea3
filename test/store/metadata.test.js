import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { parseXml } from "../../dist/src/formats/xml.js";
import { exportCdb, ingest, init } from "../../dist/src/index.js";
import { SCHEMAS, schemaText } from "../../dist/src/store/metadata.js";
import { ATTRIBUTES } from "../../dist/src/store/vectors/attributes.js";
import { SHARED, fresh, listFiles, run, testWith, writeFiles } from "../support/tools.js";
import { databaseOf, sourceOf, town } from "../support/vpf.js";

const OGC = join(SHARED, "data", "ogc");
const validates = (schema, file) => run("xmllint", ["--noout", "--schema", schema, file]);

async function storeOf(edition) {
  const store = fresh();
  await init(store, { edition });
  await ingest(store, sourceOf(databaseOf(town())), { jobs: 1, message: 'a <b> & "c" \u0007 é' });
  await exportCdb(store, `${store}-flat`);
  return store;
}

for (const edition of ["1.1", "1.2"]) {
  testWith("shared", "xmllint")(
    `every XML file of a ${edition} store is valid by OGC's schemas and by its own`,
    async () => {
      const store = await storeOf(edition);
      const roots = new Set();
      for (const version of [join(store, "versions", "v1"), join(store, "channels", "main"), `${store}-flat`]) {
        for (const file of listFiles(version)
          .filter((path) => path.endsWith(".xml") && !path.endsWith("Global_Metadata.xml"))
          .map((path) => join(version, path))) {
          const { name } = parseXml(readFileSync(file), file);
          roots.add(name);
          for (const folder of [join(OGC, edition), join(version, "Metadata", "Schema")]) {
            const { status, stderr } = validates(join(folder, `${name}.xsd`), file);
            expect(status, stderr).toBe(0);
          }
        }
      }
      expect([...roots].sort()).toEqual([
        "Composite_Material_Table",
        ...(edition === "1.2" ? ["Datasets"] : []),
        "Vector_Attributes",
        "Version",
      ]);
    },
  );
}

test("a version and a channel have what OGC's conformance suite looks for", async () => {
  const store = await storeOf("1.1");
  for (const version of [join(store, "versions", "v1"), join(store, "channels", "main")]) {
    const files = listFiles(version);
    expect(
      files
        .filter((path) => path.endsWith(".xsd"))
        .map((path) => basename(path, ".xsd"))
        .sort(),
    ).toEqual(SCHEMAS.toSorted());
    expect(["Tiles", "Metadata/Stylesheet"].map((folder) => existsSync(join(version, folder)))).toEqual([true, true]);
    expect(files.filter((path) => !/^(Metadata|Tiles|ExtMetadata)\//.test(path))).toEqual([]);
    expect(readFileSync(join(version, "Metadata", "Version.xml"), "utf8")).toContain('<Specification version="1.1"/>');
  }
  expect(SCHEMAS).toHaveLength(14);
});

testWith("shared", "xmllint")("our schemas take OGC's own files, and refuse them with a wrong element", () => {
  const folder = writeFiles(
    fresh(),
    [...SCHEMAS, "Datasets"].map((name) => [`${name}.xsd`, schemaText("1.2", name)]),
  );
  const samples = listFiles(join(OGC, "1.2")).filter((name) => name.endsWith(".xml") && name !== "Lights_FLIR.xml");
  for (const name of samples) {
    const file = join(OGC, "1.2", name);
    const root = parseXml(readFileSync(file), file).name;
    const schema = join(folder, `${root === "Default_Value_Table" ? "Defaults" : root}.xsd`);
    expect(validates(schema, file).status, name).toBe(0);
    writeFiles(folder, { "bad.xml": readFileSync(file, "utf8").replace(`</${root}>`, `<Stray/></${root}>`) });
    expect(validates(schema, join(folder, "bad.xml")).status, name).toBe(3);
  }
  expect(samples).toHaveLength(13);
});

testWith("xmllint")("every schema compiles for every edition", () => {
  for (const edition of ["1.0", "1.1", "1.2"]) {
    const folder = writeFiles(fresh(), [
      ["x.xml", "<x/>"],
      ...[...SCHEMAS, "Datasets"].map((name) => [name, schemaText(edition, name)]),
    ]);
    // Status 3 is an invalid document, and 5 a schema that does not compile.
    for (const name of [...SCHEMAS, "Datasets"])
      expect(validates(join(folder, name), join(folder, "x.xml")).status, name).toBe(3);
  }
});

testWith("shared")("the attribute dictionary has OGC's codes and levels", () => {
  const [list] = parseXml(readFileSync(join(OGC, "1.2", "CDB_Attributes.xml")), "f").children;
  const theirs = list.children
    .filter(({ attributes }) => !attributes.deprecated)
    .map(({ attributes, children }) => {
      const [, inClass, extended] = children
        .find(({ name }) => name === "Level")
        .children.map(({ text }) => text !== "Not Supported");
      return [attributes.symbol, [Number(attributes.code), inClass, extended]];
    });
  const ours = [...ATTRIBUTES].map(([symbol, { code, levels }]) => [symbol, [code, levels.class, levels.extended]]);
  expect(Object.fromEntries(ours)).toEqual(Object.fromEntries(theirs));
});
