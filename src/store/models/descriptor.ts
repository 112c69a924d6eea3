import { type XmlElement, element, formatXml } from "../../formats/xml.js";
import { type Edition, namespaceOf } from "../metadata.js";

export interface Description {
  name: string;
  identity: { facc: string; fsc: number } | { dis: string };
  /** How many files its geometry takes. */
  files: number;
  /** `size` is the larger side as a power of two, and `texel` is in metres. */
  textures: readonly { name: string; dataset: number; size: number; texel: number }[];
  /** What the modeler's own descriptor says that cannot be seen from the geometry. */
  given: readonly XmlElement[];
}

export const GIVEN_ELEMENTS = ["Mass", "Configurations", "Composite_Material_Table"];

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
  const texture = (each: Description["textures"][number]): XmlElement =>
    element(
      "Texture",
      [
        element("Dataset", each.dataset),
        element("Kind", 1),
        element("Index", 1),
        element("Mipmap", `0 ${each.size}`),
        element("Resolution", decimal(1 / each.texel)),
      ],
      { name: each.name },
    );
  const content = [
    element("Name", name),
    element("Identification", [identification]),
    ...given.filter((each) => each.name === "Mass"),
    files > 1 && element("Parts", [element("Part", [], { no: "1", numFiles: String(files), name })]),
    textures.length > 0 && element("Textures", textures.map(texture)),
    ...given.filter((each) => each.name !== "Mass"),
  ];
  return formatXml(element("Model_Metadata", content, { xmlns: namespaceOf(edition, "Model_Metadata") }));
}
