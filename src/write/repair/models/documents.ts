/** Descriptors and tables of materials. */
import { type XmlElement, child, element, parseXml } from "../../../formats/xml.js";
import type { ModelFile } from "../../../overlay/models.js";
import { formatInEdition } from "../../../store/editions.js";
import type { Edition } from "../../../store/metadata.js";
import { plainDescriptor } from "../../../store/models/descriptor.js";
import { descriptorNameOf } from "../../../store/models/names.js";
import { type ModelFiles, type ModelPlace, bytesOfModel, nameAt, placeFor } from "./files.js";

export async function addDescriptor(models: ModelFiles, model: ModelPlace, edition: Edition): Promise<void> {
  const name = descriptorNameOf(nameAt(model));
  if (name === undefined || (await models.has(name))) return;
  const miscased = await models.search.inAnyCase(name);
  const ofOther = miscased && nameAt(miscased).replace(/(?<=D[356])03(_.*)\.xml$/, "00$1.flt");
  const isFree = miscased && !(await models.finder.find(ofOther ?? ""));
  if (!isFree || !models.rename(miscased, name))
    models.add({ ...placeFor(name, model), bytes: plainDescriptor(edition, name) });
}

function withIdentity(xml: XmlElement, name: string): XmlElement {
  const named = /_([A-Z]{2}\d{3})_(\d{3})_/.exec(name);
  const code = child(child(xml, "Identification"), "Feature_Attribute_Catalog_Code");
  if (code && named) code.children = [element("Code", named[1]), element("Subcode", Number(named[2]))];
  return xml;
}

function readDescriptor(descriptor: ModelFile): XmlElement | undefined {
  const bytes = bytesOfModel(descriptor);
  try {
    const xml = parseXml(bytes, descriptor.file);
    return xml.name === "Model_Metadata" ? xml : undefined;
  } catch {
    return undefined;
  }
}

export function mendDescriptor(models: ModelFiles, descriptor: ModelFile, edition: Edition): void {
  const { path, member } = descriptor;
  const name = nameAt(descriptor);
  const xml = readDescriptor(descriptor);
  const bytes = xml ? formatInEdition(withIdentity(xml, name), edition) : plainDescriptor(edition, name);
  if (bytes) models.add({ path, member, bytes });
}

export function mendMaterials(models: ModelFiles, table: ModelFile, edition: Edition): void {
  const { path, member, file } = table;
  models.add({ path, member, bytes: formatInEdition(parseXml(bytesOfModel(table), file), edition) });
}
