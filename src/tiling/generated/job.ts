/** The job of a geocell that has generated features. They follow from its other features, and its models come in between. */
import type { Box } from "../../geometry/box.js";
import { formatJson } from "../../formats/text.js";
import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import { NAVIGATION_COMPONENTS, navigationPath } from "../../store/navigation.js";
import type { Furnishing } from "../../synthesis/site.js";
import type { FileEntry } from "../../versions/records.js";
import { Stage } from "../../versions/stage.js";
import type { Gathering } from "../gathering.js";
import type { Generating } from "../models/job.js";
import { DraftView } from "../rasters/draft.js";
import { BORDER_FILE, tallyPath } from "../tally.js";
import { type Furnished, furnish } from "./furnish.js";
import { readBeyond } from "./items.js";
import { StoredLand } from "./land.js";
import { Outcomes } from "./outcomes.js";
import type { Sketches } from "./sketch.js";

/** What generated features see of a version in the making. */
export interface Outlook {
  /** Its folder, which has its terrain by now, and the versions beneath that may go into it. */
  draft: string;
  chain: readonly Layer[];
  sketches: Sketches;
  /** Whether the base leaves room for generated navigation data. */
  mayNavigate: boolean;
}

export class Furnisher {
  readonly warnings: string[] = [];
  furnished: Furnished | undefined;
  private readsBeyond = false;
  private readonly outcomes: Outcomes;

  constructor(
    private readonly gathered: Gathering,
    private readonly settings: Furnishing,
    private readonly outlook: Outlook,
  ) {
    this.outcomes = new Outcomes(gathered.view, gathered.job.cell, gathered.job.isOutdated === true);
  }

  readonly generate: Generating = async (kept, mayPave) => {
    const { gathered, settings, outlook } = this;
    const { job } = gathered;
    const { draft, chain, sketches, mayNavigate } = outlook;
    const warn = (message: string): void => void this.warnings.push(message);
    const beyond = (boxes: readonly Box[]): ReturnType<typeof readBeyond> => {
      this.readsBeyond ||= boxes.length > 0;
      return readBeyond({ view: new Overlay(chain), overlaps: {}, sketches, warn }, job.cell, boxes);
    };
    this.furnished = await furnish(
      {
        cell: job.cell,
        contents: [...gathered.contents.values()],
        materialOf: (index) => gathered.materials.baseOf(index),
        listed: kept.active(),
        beyond,
        land: new StoredLand(new DraftView(draft, chain), job.cell, settings.kinds.earthworks),
        mayPave,
        mayNavigate,
        maxLod: kept.contents.settings.maxLod,
        outcomes: this.outcomes,
        blobs: kept.blobs,
        warn,
      },
      settings,
    );
    return this.furnished.share;
  };

  /** What goes with the generated features and is in no vector tile. */
  stage(): FileEntry[] {
    const { job, view } = this.gathered;
    const { cell } = job;
    const { navigation = [] } = this.furnished ?? {};
    const stage = new Stage(job.staging, (path) => view.resolve(path));
    const written = new Set(navigation.flat().map(([path]) => path));
    for (const set of navigation) stage.put(set);
    const components = this.outlook.mayNavigate ? Object.values(NAVIGATION_COMPONENTS) : [];
    const paths = components.flatMap(({ cs1 }) =>
      ["shp", "shx", "dbf"].map((extension) => navigationPath(cell, cs1, extension)),
    );
    for (const path of paths) if (!written.has(path)) stage.delete(path);
    const hasKinds = Object.keys(this.settings.kinds).length > 0;
    this.outcomes.stage(stage);
    stage.putOrDelete(
      tallyPath(cell, BORDER_FILE),
      hasKinds ? formatJson({ readsBeyond: this.readsBeyond }) : undefined,
    );
    return stage.files;
  }
}
