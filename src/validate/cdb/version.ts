import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { type XmlElement, child, children } from "../../formats/xml.js";
import { type SchemaCheck, loadSchemaCheck } from "../../formats/xsd.js";
import { type Layer, ROOT_FOLDERS } from "../../overlay/chain.js";
import { LAST_STANDARD_LIGHT, LIGHTS_XML, SCHEMA_OF, VERSION_XML, namespaceOf } from "../../store/metadata.js";
import type { Note, Place } from "../findings.js";
import { type Context, isStray, within } from "./context.js";
import { parseOnce } from "./documents.js";
import { checkSchema, schemaEdition, schemaNamedIn } from "./xml.js";

const CLIENT_LIGHTS = /^Lights_(.*)\.xml$/;
const MAX_CLIENT_NAME = 32;

/** Reports a name that is one of the known ones but for its letter case. Returns whether it is. */
function isMiscased(context: Context, place: Place, name: string, known: readonly string[]): boolean {
  const proper = known.find((each) => each.toLowerCase() === name.toLowerCase() && each !== name);
  if (proper !== undefined) context.findings.add("letter-case", place, `it should be ${proper}`);
  return proper !== undefined;
}

function checkRoot(context: Context, { root, extension }: Layer): void {
  const { findings } = context;
  const top = { root, path: "" };
  const above = dirname(root);
  findings.examine(top, "unreadable", (note) => {
    if (above === root || statSync(above).dev !== statSync(root).dev)
      note("version-volume-root", "the version is at the top of its volume");
  });
  for (let folder = root; dirname(folder) !== folder;) {
    folder = dirname(folder);
    if (existsSync(join(folder, VERSION_XML)))
      findings.add("version-nested", top, `it lies inside the version ${folder}`);
  }
  if (!existsSync(join(root, VERSION_XML)))
    findings.add(
      "version-missing",
      { root, path: VERSION_XML },
      "it is missing, so readers take the edition to be 3.0",
    );
  const known = [...ROOT_FOLDERS, "ExtMetadata"];
  // An extension may hold whatever it defines.
  for (const { name, isFolder } of extension === undefined ? context.list(top) : []) {
    const place = within(top, name);
    if ((isFolder && known.includes(name)) || isMiscased(context, place, name, known)) continue;
    if (existsSync(join(root, name, VERSION_XML)))
      findings.add("version-nested", place, "it is a version inside a version");
    else if (isStray(name)) context.stray(place);
    else findings.add("root-entry", place, `the root holds only the folders ${known.join(", ")}`);
  }
}

/** Takes out of Version.xml or Configuration.xml what the standard's text shows and its schemas lack. */
function withoutTextForms(xml: XmlElement, edition: string, note: Note): XmlElement {
  const kept = xml.children
    .filter(({ name }) => name !== "Metadata")
    .map((each) => withoutTextForms(each, edition, note));
  const { authority, ...attributes } = xml.attributes;
  if (kept.length < xml.children.length)
    note("metadata-form", "the element Metadata is in the standard's text, but in no schema", "element");
  if (authority !== undefined && edition !== "1.0")
    note("metadata-form", `the attribute authority is not in the schemas of ${edition}`, "authority");
  // No schema lists 1.3, and its Version.xml is otherwise that of 1.2.
  if (xml.name === "Specification" && attributes.version === "1.3") attributes.version = "1.2";
  return { ...xml, attributes, children: kept };
}

/** Each type's full name: the names from the top of the hierarchy, with backslashes before them. */
function lightNames(parent: XmlElement, prefix: string, note: Note, codes = new Set<string>()): string[] {
  const siblings = new Set<string>();
  return children(parent, "Light").flatMap((light) => {
    const { type = "", code = "" } = light.attributes;
    const name = `${prefix}\\${type}`;
    if (type === "" || type.includes("\\") || siblings.has(type))
      note("light-type", `${name} is not a name of its own`, "name");
    if (codes.has(String(Number(code))))
      note("light-type", `${name} has the code ${code}, as another type does`, "code");
    // Only a new type needs one; 23 of OGC's own have none.
    if (Number(code) > LAST_STANDARD_LIGHT && !child(light, "Description")?.text)
      note("light-type", `${name} has no description`, "description");
    siblings.add(type);
    codes.add(String(Number(code)));
    return [name, ...lightNames(light, name, note, codes)];
  });
}

function checkClientLights(context: Context, layer: Layer, name: string, xml: XmlElement, note: Note): void {
  const client = CLIENT_LIGHTS.exec(name)?.[1] ?? "";
  if (client === "" || client.length > MAX_CLIENT_NAME)
    note("lights-file", `it needs a client's name of 1 to ${MAX_CLIENT_NAME} characters after Lights_`);
  const lights = context.vocabularyOf(layer).document(LIGHTS_XML);
  const known = lights && new Set(lightNames(lights, "", () => undefined));
  for (const { type = "" } of children(xml, "Light").map(({ attributes }) => attributes)) {
    if (known ? !known.has(type) : !type.startsWith("\\Light"))
      note("light-type", `"${type}" is not the full name of a type in Lights.xml`);
  }
}

function checkMetadataFile(context: Context, layer: Layer, name: string, check: SchemaCheck, note: Note): void {
  const file = join(layer.root, "Metadata", name);
  let xml = parseOnce(readFileSync(file), file);
  const isTuning = CLIENT_LIGHTS.test(name) || xml.name === "Lights_Tuning";
  const schema = isTuning ? "Lights_Tuning" : SCHEMA_OF[name];
  if (isTuning) checkClientLights(context, layer, name, xml, note);
  if (name === "Lights.xml") lightNames(xml, "", note);
  const declared = schemaEdition(layer.edition);
  // The files that link versions have kept their form since 3.0, and 1.3 changed the attribute dictionary's.
  const isLink = schema === "Version" || schema === "Configuration";
  const edition = declared ?? (isLink ? "1.0" : undefined);
  if (schema === undefined || edition === undefined || (layer.edition === "1.3" && schema === "Vector_Attributes"))
    return;
  // Real stores give their geomatics and vendor attributes schemas of their own, which ours cannot speak for.
  const named = schema === "Vector_Attributes" ? schemaNamedIn(xml) : undefined;
  if (named !== undefined && named.toLowerCase() !== "vector_attributes.xsd") {
    note("metadata-form", `it names a schema of its own, ${named}, and was not checked`, "schema");
    return;
  }
  const allowed = [edition, layer.edition].map((each) => namespaceOf(each, schema));
  if (declared !== undefined && !allowed.includes(xml.namespace ?? "")) {
    note(
      "metadata-form",
      `its namespace is ${xml.namespace ?? "missing"}, and should be ${allowed[0]}`,
      "namespace",
      true,
    );
  }
  if (isLink) xml = withoutTextForms(xml, edition, note);
  checkSchema(xml, schema, edition, "metadata-schema", check, note);
}

/** A version's place on disk, its root and its `Metadata`. */
export async function checkVersion(context: Context, layer: Layer): Promise<void> {
  checkRoot(context, layer);
  const folder = { root: layer.root, path: "Metadata" };
  const check = await loadSchemaCheck();
  for (const { name } of context.list(folder).filter(({ isFolder }) => !isFolder)) {
    const place = within(folder, name);
    context.files++;
    if (isStray(name)) context.stray(place);
    else if (!isMiscased(context, place, name, Object.keys(SCHEMA_OF)) && name.endsWith(".xml")) {
      context.findings.examine(place, "metadata-schema", (note) => {
        checkMetadataFile(context, layer, name, check, note);
      });
    }
  }
}
