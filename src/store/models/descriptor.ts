import { type XmlElement, child, children, element, formatXml } from "../../formats/xml.js";
import { type Edition, namespaceOf } from "../metadata.js";
import { type TextureKind, YEAR_ROUND, kindToken, safeTextureName, textureKind } from "./names.js";

export interface Description {
  name: string;
  identity: { facc: string; fsc: number } | { dis: string };
  /** How many files its geometry takes. */
  files: number;
  /** `size` is the larger side as a power of two, and `texel` is in metres. */
  textures: readonly { id: string; name: string; kind?: TextureKind; dataset: number; size: number; texel: number }[];
  /** What the modeler's own descriptor says that cannot be seen from the geometry. */
  given: readonly XmlElement[];
}

const GIVEN_ELEMENTS = ["Mass", "Configurations", "Composite_Material_Table"];

/** Modeling tools write these numbers with exponents, and a decimal may have few digits. */
function coverageOf(given: XmlElement): XmlElement[] {
  const ranges = ["U", "V"].map((axis) => (child(given, axis)?.text ?? "").split(/\s+/).map(Number));
  if (!ranges.every((range) => range.length === 2 && range.every(Number.isFinite))) return [];
  return [
    element(
      "Coverage",
      ranges.map((range, i) =>
        element(["U", "V"][i], range.map((value) => decimal(Number(value.toFixed(9)))).join(" ")),
      ),
    ),
  ];
}

/**
 * The part of a modeler's descriptor that is kept. Of its textures, which are given by id, that is their numbers, groups,
 * coverage and switches (Volume 6 §6.14.5).
 */
export function givenIn(
  descriptor: XmlElement,
  textures: ReadonlyMap<string, { name: string; kind?: TextureKind }>,
  warn: (message: string) => void,
): XmlElement[] {
  const section = child(descriptor, "Textures");
  const [groups, switches] = ["Group", "Switch"].map((name) => children(section, name));
  const listed = children(section, "Texture").flatMap((each) => {
    const [{ no, name = "" }, [cs1, cs2]] = [
      each.attributes,
      ["Kind", "Index"].map((tag) => Number(child(each, tag)?.text ?? 1)),
    ];
    const isIt = (texture: { name: string; kind?: TextureKind }): boolean =>
      texture.name.toLowerCase() === safeTextureName(name).toLowerCase() &&
      kindToken(texture.kind) === kindToken(textureKind(cs1, cs2));
    const id = [...textures].find(([, texture]) => isIt(texture))?.[0];
    if (id === undefined && groups.length + switches.length > 0)
      warn(
        `its descriptor lists the texture ${name} of kind ${cs1}, which its palette lacks, so that was left out of any switch`,
      );
    const more = [...children(each, "Coverage").flatMap(coverageOf), ...children(each, "Group")];
    return id === undefined ? [] : element("Texture", more, { id, no });
  });
  const hasMore = groups.length + switches.length > 0 || listed.some((each) => each.children.length > 0);
  return [
    ...descriptor.children.filter(({ name }) => GIVEN_ELEMENTS.includes(name)),
    ...(hasMore ? [element("Textures", [...groups, ...listed, ...switches])] : []),
  ];
}

/** A switch without the textures that are not there. Undefined if it has nothing left to switch between. */
function switchAmong(given: XmlElement, numbers: ReadonlySet<string | undefined>): XmlElement | undefined {
  const states = children(given, "State").flatMap(({ attributes }) => {
    const textures = (attributes.textures ?? "").split(/\s+/).filter((no) => numbers.has(no));
    return textures.length > 0 ? { ...attributes, textures: textures.join(" ") } : [];
  });
  const numbered = states.map((state, i) => element("State", [], { ...state, no: String(i + 1) }));
  return states.length > 1 ? { ...given, children: numbered } : undefined;
}

/** The schema has neither `Switch` nor a texture's number, which Volume 6 shows, so they are written only together. */
function texturesElement(textures: Description["textures"], given: XmlElement | undefined): XmlElement {
  const own = textures.map(({ id }) => children(given, "Texture").find(({ attributes }) => attributes.id === id));
  const numbers = new Set(own.map((each) => each?.attributes.no));
  const switches = children(given, "Switch").flatMap((each) => switchAmong(each, numbers) ?? []);
  let last = Math.max(0, ...[...numbers].map((no) => Number(no) || 0));
  const entries = textures.map(({ name, kind = YEAR_ROUND, dataset, size, texel }, i) => {
    const content = [
      element("Dataset", dataset),
      element("Kind", kind.cs1),
      element("Index", kind.cs2),
      element("Mipmap", `0 ${size}`),
      element("Resolution", decimal(1 / texel)),
      ...(own[i]?.children ?? []),
    ];
    return element("Texture", content, {
      no: switches.length > 0 ? (own[i]?.attributes.no ?? String(++last)) : undefined,
      name,
    });
  });
  return element("Textures", [...children(given, "Group"), ...entries, ...switches]);
}

/** The schema's decimals have no exponent. */
function decimal(value: number): string {
  return value.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: 6 });
}

/** A model's descriptor (Volume 6 §6.14). */
export function descriptorXml(edition: Edition, { name, identity, files, textures, given }: Description): Buffer {
  const identification =
    "dis" in identity
      ? element("DIS_Entity_Type", [element("List", identity.dis.replaceAll("_", " "))])
      : element("Feature_Attribute_Catalog_Code", [element("Code", identity.facc), element("Subcode", identity.fsc)]);
  const content = [
    element("Name", name),
    element("Identification", [identification]),
    ...given.filter((each) => each.name === "Mass"),
    files > 1 && element("Parts", [element("Part", [], { no: "1", numFiles: String(files), name })]),
    textures.length > 0 &&
      texturesElement(
        textures,
        given.find((each) => each.name === "Textures"),
      ),
    ...given.filter((each) => each.name !== "Mass" && each.name !== "Textures"),
  ];
  return formatXml(element("Model_Metadata", content, { xmlns: namespaceOf(edition, "Model_Metadata") }));
}

/** What the name of a descriptor says of its model. */
function identityIn(fileName: string): Pick<Description, "name" | "identity"> | undefined {
  const dis = /^D603_S001_T001_(.*)\.xml$/.exec(fileName)?.[1];
  if (dis !== undefined) return { name: dis, identity: { dis } };
  const match = /_([A-Z]{2}\d{3})_(\d{3})_(.*)\.xml$/.exec(fileName);
  return match ? { name: match[3], identity: { facc: match[1], fsc: Number(match[2]) } } : undefined;
}

/** A descriptor with only what its own name says. */
export function plainDescriptor(edition: Edition, fileName: string, files = 1): Buffer | undefined {
  const identity = identityIn(fileName);
  return identity && descriptorXml(edition, { ...identity, files, textures: [], given: [] });
}
