import type { ValidationReport } from "../validate.js";
import { formatText } from "./text.js";

export type ReportFormat = "text" | "json" | "sarif" | "html";

/**
 * A report as `geocell validate --format` prints it. The format has no default; one that is not known gives text, and
 * no error.
 */
export async function formatReport(report: ValidationReport, format: ReportFormat): Promise<string> {
  if (format === "html") return (await import("./html.js")).formatHtml(report);
  if (format === "sarif") return (await import("./sarif.js")).formatSarif(report);
  return format === "json" ? `${JSON.stringify(report, undefined, 2)}\n` : formatText(report);
}
