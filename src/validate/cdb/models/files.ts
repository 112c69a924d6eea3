import { bufferSource } from "../../../formats/byte-source.js";
import { type ModelLinks, readLinks } from "../../../formats/openflight/records.js";
import type { Flt } from "../../../formats/openflight/tree.js";
import { isReadable, readFlt } from "../../../formats/openflight/tree-reader.js";
import { checkMeshes } from "../../../formats/openflight/vertices.js";
import { readSgiHeader } from "../../../formats/raster/sgi.js";
import { readShp } from "../../../formats/shapefile/shp.js";
import { type XmlElement, child } from "../../../formats/xml.js";
import { loadSchemaCheck } from "../../../formats/xsd.js";
import { leadsTo } from "../../../overlay/model-search.js";
import { inEdition } from "../../../store/editions.js";
import { T2D_MODELS } from "../../../store/models/names.js";
import { INTERIOR_ZONE } from "../../../store/models/writer.js";
import { tileFileAt } from "../../../store/names/tile-file.js";
import type { Note } from "../../findings.js";
import type { RuleId } from "../../checks.js";
import type { Context, Located } from "../context.js";
import { parseOnce } from "../documents.js";
import { checkTiffProfile } from "../rasters.js";
import { checkComposites, checkSchema, schemaEdition } from "../xml.js";
import { checkSolid, checkT2d } from "./geometry.js";
import type { ModelStore } from "./store.js";
import { checkGlobalZone, checkNodes } from "./structure.js";
import { checkTextureUse } from "./textures.js";

/** GSModelFileSize (Volume 7 §6.12.1), in the more generous reading of 4 MB. */
export const MAX_MODEL_BYTES = 4 << 20;
const DESCRIPTORS = /(^|_)D(303|307|503|508|603)_/;
const TILED_MODELS = /_D(300|305|310)_/;

function checkIdentity(descriptor: XmlElement, name: string, note: Note): void {
  const feature = child(child(descriptor, "Identification"), "Feature_Attribute_Catalog_Code");
  const named = /_([A-Z]{2}\d{3})_(\d{3})_/.exec(name);
  const given = [child(feature, "Code")?.text.toUpperCase(), Number(child(feature, "Subcode")?.text ?? 0)];
  if (feature && named && String(given) !== String([named[1], Number(named[2])]))
    note("descriptor", `it describes ${given.join("-")}, and its name says ${named[1]}-${named[2]}`, "identity", true);
}

/** A descriptor or a material table. Returns the indices of its composites. */
async function checkXmlFile(context: Context, place: Located, read: () => Buffer): Promise<Set<number> | undefined> {
  const name = place.path.replace(/^.*\//, "");
  const isDescriptor = DESCRIPTORS.test(name);
  const [schema, rule]: [string, RuleId] = isDescriptor
    ? ["Model_Metadata", "descriptor"]
    : ["Composite_Material_Table", "material-table"];
  const declared = context.editionOf(place.layer);
  const edition = schemaEdition(declared);
  const check = edition === undefined ? undefined : await loadSchemaCheck();
  return context.findings.examine(place, rule, (note) => {
    const given = parseOnce(read(), place.file);
    const xml = declared === place.layer.edition ? given : inEdition(given, declared);
    if (xml.name !== schema) {
      note(rule, `its root element is ${xml.name}, not ${schema}`, "", isDescriptor);
      return undefined;
    }
    if (isDescriptor) checkIdentity(xml, name, note);
    const indices = checkComposites(
      isDescriptor ? child(xml, "Composite_Material_Table") : xml,
      context.vocabularyOf(place.layer),
      note,
    );
    if (check && edition)
      checkSchema(isDescriptor ? withoutVolume6Forms(xml) : xml, schema, edition, rule, check, note);
    return indices;
  });
}

/** Volume 6 shows a texture's number and a `Switch` element, which the schema lacks. */
function withoutVolume6Forms(xml: XmlElement): XmlElement {
  const attributes = xml.name === "Texture" ? { ...xml.attributes, no: undefined } : xml.attributes;
  return {
    ...xml,
    attributes,
    children: xml.children.filter(({ name }) => name !== "Switch").map(withoutVolume6Forms),
  };
}

const INTERIORS = /(^|_)D(305|506)_/;
const ABSOLUTE = /^([\\/]|[A-Za-z]:)/;

function checkTree(context: Context, flt: Flt, { file, path, layer }: Located, links: ModelLinks, note: Note): void {
  const name = path.replace(/^.*\//, "");
  const tiled = tileFileAt(path);
  checkMeshes(flt.nodes, file);
  // A further file of a model is only a part of it.
  const isPart = !name.includes("_S001_T001_");
  if (!isPart) checkGlobalZone(flt.nodes, INTERIORS.test(name) ? INTERIOR_ZONE : undefined, note);
  checkNodes(flt.nodes, context.vocabularyOf(layer), note);
  checkTextureUse(flt, note);
  if (tiled?.component.dataset === T2D_MODELS) checkT2d(flt, tiled.tile, note);
  else checkSolid(flt, !isPart && links.references.length === 0 && !INTERIORS.test(name), note);
}

async function checkModel(context: Context, models: ModelStore, place: Located, read: () => Buffer): Promise<void> {
  const { findings } = context;
  const links = findings.examine(place, "model-file", (note) => {
    const bytes = read();
    if (bytes.length > MAX_MODEL_BYTES && TILED_MODELS.test(place.path))
      note("model-size", `it has ${bytes.length} bytes`);
    const links = readLinks(bytes, place.file);
    // The layouts of older revisions are not known.
    if (isReadable(bytes)) checkTree(context, readFlt(bytes, place.file), place, links, note);
    return links;
  });
  if (links) await checkLinks(context, models, place, links);
}

async function checkLinks(
  { findings, run }: Context,
  models: ModelStore,
  place: Located,
  links: ModelLinks,
): Promise<void> {
  const { search } = models;
  const from = place.path.replace(/(?<=\.zip)\/.*/, "");
  const absolute = new Map<string, boolean>();
  for (const [rule, paths] of [
    ["model-missing", links.references],
    ["texture-missing", links.textures],
  ] as const)
    for (const path of new Set(paths)) {
      const found = await models.find(path);
      const other =
        found ??
        (rule === "texture-missing"
          ? await search.texture(from, path)
          : ((await search.inAnyCase(path)) ?? (await search.finer(path))));
      if (!found) findings.add(rule, place, `it refers to ${path}`, other !== undefined);
      if (ABSOLUTE.test(path)) absolute.set(path, other !== undefined);
      else if (found && run.isForRepair && !leadsTo(from, path, found))
        findings.add("model-paths", place, `${path} does not lead to its file`);
    }
  findings.examine(place, "model-reference", (note) => {
    for (const [path, isFound] of absolute) note("model-reference", `the path ${path} is not relative`, "", isFound);
  });
  for (const path of new Set(links.textures))
    for (const { message, isMipmap } of await models.textures.problemsOf(path))
      findings.add("model-textures", place, message, isMipmap);
}

/** Checks a file of a library, or a member of an archive, by its extension. */
export async function checkModelFile(
  context: Context,
  models: ModelStore,
  place: Located,
  read: () => Buffer,
): Promise<void> {
  const { findings } = context;
  const extension = place.path.replace(/^.*\./, "");
  if (extension === "flt") await checkModel(context, models, place, read);
  else if (extension === "xml") await checkXmlFile(context, place, read);
  else if (extension === "tif")
    findings.examine(place, "raster-file", (note) => checkTiffProfile(bufferSource(read(), place.file), note));
  else if (extension === "shp") findings.examine(place, "shapefile", () => readShp(read(), place.file));
  else if (extension === "rgb") {
    findings.examine(place, "texture-file", (note) => {
      const { width, height, channels } = readSgiHeader(bufferSource(read(), place.file));
      const isSound =
        [width, height].every((side) => Number.isInteger(Math.log2(side))) && channels >= 1 && channels <= 4;
      if (!isSound) note("texture-file", `it is ${width} by ${height} with ${channels} channels`);
    });
  }
}

/** The LODs at which one model has a shell or an interior. Once it has an interior, every finer shell needs one. */
export function interiorProblem(
  lod: number,
  shells: ReadonlySet<number>,
  interiors: ReadonlySet<number>,
): string | undefined {
  if (interiors.has(lod))
    return shells.has(lod) ? undefined : `the model has an interior at LOD ${lod}, and no shell there`;
  const first = Math.min(...interiors);
  return first < lod ? `the model has an interior at LOD ${first}, and none for its shell at LOD ${lod}` : undefined;
}
