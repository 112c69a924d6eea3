import { resolve } from "node:path";
import { GeocellError } from "../errors.js";
import type { Overlay } from "../overlay/overlay.js";
import { isInside, realPathOf } from "../versions/store.js";

/** The real path of an export, which must not be written into what it is read from. */
export function targetOutside(out: string, store: string, view: Overlay): string {
  const target = realPathOf(resolve(out));
  const holder = [realPathOf(resolve(store)), ...view.chain.map(({ root }) => root)].find((root) =>
    isInside(root, target),
  );
  if (holder !== undefined) throw new GeocellError("refused", `${out}: an export cannot lie inside ${holder}`);
  return target;
}
