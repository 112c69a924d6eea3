/** What the rules cannot tell, or tell only in part. */

export interface Gap {
  requirements: readonly number[];
  reason: string;
}

/** The requirements of Volume 1 that no file can show to be met or broken. */
export const UNCHECKABLE: readonly Gap[] = [
  { requirements: [1], reason: "It is the sum of all the others." },
  { requirements: [7, 8], reason: "A number does not show its unit or its datum." },
  { requirements: [9, 16, 27, 30, 31, 32, 108, 109, 110], reason: "They say what a client must do." },
  {
    requirements: [20, 28, 39, 41],
    reason: "They depend on what a light, a material or a model stands for in the world.",
  },
  { requirements: [85, 86, 87], reason: "They define where a sample lies, and any grid of the right size obeys them." },
  { requirements: [114], reason: "It allows attributes to be absent, so nothing can break it." },
];

/** The requirements of Volume 1 of which a file shows only a part, and the part that it does not. */
export const PARTLY_CHECKED: readonly Gap[] = [
  { requirements: [18, 19, 21], reason: "A light type that is new must be listed; whether one is new cannot be seen." },
  { requirements: [34], reason: "A file's name is checked, but not that such a client exists." },
  { requirements: [37], reason: "Links are followed on this machine, and a client may see other paths." },
  { requirements: [80], reason: "A heading's range is checked, but not that it runs from true north." },
  { requirements: [81], reason: "Navigation's shapes are checked, but not its attributes against Volume 12." },
  {
    requirements: [91, 122, 123],
    reason: "Z and AHGT must go together; whether a feature is meant to shape the terrain cannot be seen.",
  },
  { requirements: [93], reason: "LPN must be there; whether it gives the order that was meant cannot be seen." },
  { requirements: [111], reason: "Coordinates must be in range, but a number does not show its datum." },
  { requirements: [124, 125, 126, 127], reason: "A feature is judged by its code, not by what it is in the world." },
];

/** The requirements of Volume 6 that no file can show. Those that one can are in the clauses of the rules. */
export const UNCHECKABLE_MODELS: readonly Gap[] = [
  { requirements: [21, 25], reason: "They depend on what a part of a model stands for." },
  { requirements: [37], reason: "It says what a client must do." },
  { requirements: [43], reason: "A face has one mapping for all its skins, so nothing can break it." },
];
