/** The rules as users see them: what each finds, and what `repair` does about it. */
import { CHECKS, type Check, UPKEEP_CHECKS } from "./checks.js";
import { REPAIRS } from "./repairs.js";

export interface Rule extends Check {
  /** Whether `repair` mends any of its findings. */
  isRepairable: boolean;
  /** What it does, or else why it does nothing. */
  repair: string;
}

function ruleOf(check: Check): Rule {
  const repair = REPAIRS[check.id];
  return { ...check, isRepairable: "how" in repair, repair: "how" in repair ? repair.how : repair.why };
}

export const RULES: readonly Rule[] = CHECKS.map(ruleOf);

/** What only `repair` looks for. */
export const UPKEEP_RULES: readonly Rule[] = UPKEEP_CHECKS.map(ruleOf);
