import { join, relative, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { packageVersion } from "../../assets.js";
import { sha256 } from "../../hash.js";
import { fingerprintOf } from "../findings.js";
import { RULES } from "../rules.js";
import type { ValidationReport } from "../validate.js";
import { clauseOf } from "./text.js";

/** Relative to the working folder where it lies inside it, which is what code-scanning services expect. */
function uriOf(file: string): string {
  const path = relative(process.cwd(), file).split(sep);
  return path[0] === ".." || resolve(path.join(sep)) !== resolve(file) || path[0].includes(":")
    ? pathToFileURL(file).href
    : path.map(encodeURIComponent).join("/") || ".";
}

/** SARIF 2.1.0. */
export function formatSarif({ findings }: ValidationReport): string {
  // Braces mark placeholders in SARIF's messages.
  const message = (text: string): object => ({ text: text.replace(/[{}]/g, "$&$&") });
  const rules = RULES.map((rule) => ({
    id: rule.id,
    shortDescription: message(rule.title),
    help: message(`${rule.fix} (${clauseOf(rule)})`),
    defaultConfiguration: { level: rule.severity },
  }));
  const results = findings.map((finding) => ({
    ruleId: finding.rule,
    ruleIndex: RULES.findIndex(({ id }) => id === finding.rule),
    level: finding.severity,
    message: message(finding.message),
    locations: [{ physicalLocation: { artifactLocation: { uri: uriOf(join(finding.root, finding.path)) } } }],
    partialFingerprints: { "geocell/v1": sha256(fingerprintOf(finding)) },
  }));
  const driver = { name: "geocell", version: packageVersion(), rules };
  const log = {
    $schema: "https://json.schemastore.org/sarif-2.1.0.json",
    version: "2.1.0",
    runs: [{ tool: { driver }, results }],
  };
  return `${JSON.stringify(log, undefined, 2)}\n`;
}
