import { join } from "node:path";
import { isFile } from "../../files.js";
import type { Layer } from "../../overlay/chain.js";
import type { Overlay } from "../../overlay/overlay.js";
import { isRetired } from "../../overlay/retired.js";
import type { RuleId } from "../checks.js";
import type { Judge } from "../findings.js";
import { REPAIRS } from "../repairs.js";
import { isReplaced, movesOf } from "./names/moves.js";
import type { Vocabulary } from "./vocabulary.js";

/** Besides those that moves mend, the rules that are checked in every version, and not in the merged view. */
const OF_EACH_VERSION: RuleId[] = ["tile-selectors", "tile-extension", "archive-size", "deprecated"];
/** A folder that is no part of a CDB may hold tiles that were put aside. */
const OF_FILES: RuleId[] = ["stray-file", "root-entry"];

export function isMetadata(path: string): boolean {
  return /^metadata(\/|$)/i.test(path);
}

/** Says of a finding in a chain whether a newer version has mended it, and if not, whether `repair` would. */
export function judgeIn(view: Overlay, vocabularyOf: (layer: Layer) => Vocabulary): Judge {
  return (rule, { root, path }, prospect) => {
    const layer = view.layers.find((each) => each.root === root);
    const repair = REPAIRS[rule];
    const isMoved = "how" in repair && repair.when === "moved";
    if (!layer) return false;
    if (isRetired(layer, path)) return undefined;
    if (isMoved && isMetadata(path)) return rule === "letter-case";
    try {
      if ((isMoved || OF_EACH_VERSION.includes(rule)) && isReplaced(view, layer, path)) return undefined;
      if (OF_FILES.includes(rule) && !isFile(join(root, path))) return false;
      if (isMoved) return movesOf(view, layer, vocabularyOf(layer), path).isWhole;
    } catch {
      // What cannot be read cannot be moved.
      return false;
    }
    if (!("how" in repair)) return false;
    const isFlagged = prospect === "unreadable" ? repair.ifUnreadable === true : prospect;
    return repair.when === "all" || isFlagged || repair.also?.test(path) === true;
  };
}
