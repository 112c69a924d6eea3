import type { Json } from "../../util.js";

/** Attributes by name, with the value or values that each may have. */
export type Where = Readonly<Record<string, string | number | readonly (string | number)[]>>;

/** The names under which a feature code may end in `*`. */
const CODES = /^(FACC|f_code)$/i;

export function isAllowed(name: string, value: Json | undefined, allowed: Where[string]): boolean {
  return [allowed].flat().some((each) => {
    if (typeof value === "number") return each !== "" && Number(each) === value;
    if (typeof value !== "string" && typeof value !== "boolean") return false;
    const text = String(each);
    return text.endsWith("*") && CODES.test(name)
      ? String(value).startsWith(text.slice(0, -1))
      : text === String(value) || text.normalize() === String(value).normalize();
  });
}

export function passes(where: Where | undefined, valueOf: (name: string) => Json | undefined): boolean {
  for (const name in where) if (!isAllowed(name, valueOf(name), where[name])) return false;
  return true;
}
