import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { ingest } from "../../dist/src/index.js";
import { fileOf, kmlOf, placemark } from "../support/published.js";
import { fresh } from "../support/tools.js";
import { ingested } from "../support/vpf.js";

const flat = (each) => ({ ...each, properties: { ...each.properties.source.attributes, ...each.properties } });
const byName = (features) => features.map(flat).toSorted((a, b) => a.properties.name.localeCompare(b.properties.name));

test("extended data, folders and altitudes are kept", async () => {
  const schema =
    '<Schema id="s"><SimpleField name="hgt" type="double"/><SimpleField name="ref" type="string"/></Schema>';
  const data = `<description><![CDATA[</Placemark> & <b>]]></description><ExtendedData><Data name="f_code"><value>AT080</value></Data>
    <SchemaData schemaUrl="#s"><SimpleData name="hgt">31.5</SimpleData><SimpleData name="ref">007</SimpleData></SchemaData></ExtendedData>`;
  const aloft = placemark("c", "10.3,45.3,900").replace("<Point>", "<Point><altitudeMode>absolute</altitudeMode>");
  const text = kmlOf(
    `${schema}<!-- <Placemark> --><Folder><name>Türme</name>${placemark("a", "10.1, 45.1", data)}</Folder>${placemark("b", "10.2,45.2,30")}${aloft}`,
  );
  const { features, report } = await ingested(fileOf("masts.kml", text));
  expect(byName(features)).toMatchObject([
    { properties: { FACC: "AT080", HGT: 31.5, ref: "007", folder: "Türme", description: "</Placemark> & <b>" } },
    { geometry: { coordinates: [10.2, 45.2] }, properties: { altitude: 30 } },
    { geometry: { coordinates: [10.3, 45.3, 900] } },
  ]);
  expect(report.warnings.join()).toMatch(/altitudes that are not absolute/);
});

test("a KMZ's links are followed within it, once, and others are named", async () => {
  const link = (href) => `<NetworkLink><Link><href>${href}</href></Link></NetworkLink>`;
  const outside = fileOf("other.kml", kmlOf(placemark("outside", "10.4,45.4")));
  const files = {
    "doc.kml": kmlOf(placemark("a", "10.1,45.1") + link("files/more%20places.kml") + link(outside)),
    "files/more places.kml": kmlOf(placemark("b", "10.2,45.2") + link("../doc.kml")),
    "files/spare.kml": kmlOf(placemark("spare", "10.3,45.3")),
  };
  const kmz = zipSync(Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])));
  const { features, report } = await ingested(fileOf("all.kmz", kmz));
  expect(byName(features).map(({ properties }) => properties.name)).toEqual(["a", "b"]);
  expect(report.warnings.join()).toMatch(/spare.kml left out.*other.kml lead out of it/);
});

test("a fault in a large file is named by its line", async () => {
  const lines = Array.from({ length: 3000 }, (_, i) =>
    placemark(`p${i}`, "10.5,45.5", `<description>${"é".repeat(400)}</description>`),
  );
  expect((await ingest(fresh(), fileOf("many.kml", kmlOf(lines.join("\n"))), { jobs: 1, dryRun: true })).stored).toBe(
    3000,
  );
  lines[2900] = lines[2900].replace("</name>", "</nam>");
  await expect(ingest(fresh(), fileOf("many.kml", kmlOf(lines.join("\n"))), { jobs: 1 })).rejects.toThrow(
    /many.kml, line 2903: not well-formed/,
  );
});
