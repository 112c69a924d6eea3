import { getOrAdd, once } from "../util.js";

/** The ways in which a document breaks a schema. Schemas are compiled once for each `key`. */
export type SchemaCheck = (key: string, schema: () => string, document: Buffer) => { line: number; message: string }[];

/** Loads libxml2, once for each thread. It is given no way to reach files or a network. */
export const loadSchemaCheck = once(async (): Promise<SchemaCheck> => {
  const { ParseOption, XmlDocument, XmlValidateError, XsdValidator } = await import("libxml2-wasm");
  // A validator points into its schema's document, so both are kept.
  const compiled = new Map<string, { source: unknown; validator: InstanceType<typeof XsdValidator> }>();
  return (key, schema, document) => {
    const { validator } = getOrAdd(compiled, key, () => {
      const source = XmlDocument.fromString(schema());
      return { source, validator: XsdValidator.fromDoc(source) };
    });
    const parsed = XmlDocument.fromBuffer(document, { option: ParseOption.XML_PARSE_BIG_LINES });
    try {
      validator.validate(parsed);
      return [];
    } catch (error) {
      if (!(error instanceof XmlValidateError)) throw error;
      return error.details.map(({ line, message }) => ({
        line,
        message: message.replace(/\{(http:[^}]*|CDB)\}/g, "").trim(),
      }));
    } finally {
      parsed.dispose();
    }
  };
});
