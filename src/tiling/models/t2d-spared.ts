/** A geocell's T2DModels are built again only if they, their settings or the names of their textures have changed. */
import { sha256 } from "../../hash.js";
import { once } from "../../util.js";
import type { ModelContext, PlacedModel } from "./context.js";
import type { Body, Placement } from "./model.js";
import type { HierarchyReport } from "./report.js";
import type { BuiltT2d } from "./built.js";
import { T2dModels } from "./t2d.js";
import type { TiledTextures } from "./textures.js";

export class SparedT2d {
  private readonly digest: string;
  /** What was built from the same models, for as long as it holds. */
  private old: BuiltT2d | undefined;
  private readonly built: () => T2dModels;
  private hasWarned = false;

  constructor(
    private readonly models: readonly PlacedModel[],
    private readonly context: ModelContext,
  ) {
    const { tiles, edition, options, maxLod, isReported } = context;
    const reported = models.map(({ source }) => isReported(source));
    this.digest = sha256(JSON.stringify([edition, options, maxLod, reported, models]), 32);
    const { t2d } = tiles.before;
    const isThere = t2d?.paths.every((path) => tiles.before.archives.has(path)) && tiles.foreignT2d() === undefined;
    this.old = t2d?.digest === this.digest && isThere ? t2d : undefined;
    const warn = (message: string): void => {
      this.hasWarned = true;
      context.warn(message);
    };
    this.built = once(() => new T2dModels(models, { ...context, warn }));
  }

  /** Its texels were measured on the ground. */
  uses(): [Body, Placement][] {
    return this.shown().flatMap((order) => {
      const { representations, placement } = this.models[order];
      return representations.map(({ shell }): [Body, Placement] => [shell, { ...placement, scale: 1 }]);
    });
  }

  report(): HierarchyReport {
    return this.old?.report ?? this.built().report();
  }

  /** Gives the report of what was written. */
  write(textures: TiledTextures): HierarchyReport {
    const { tiles } = this.context;
    const named = this.uses().flatMap(([body]) => Object.keys(body.textures).map((id) => textures.named.get(id)));
    const names = sha256(JSON.stringify(named.map((each) => [each?.name, each?.lod])), 32);
    if (this.old?.names !== names) this.old = undefined;
    if (this.old) for (const path of this.old.paths) tiles.keepT2d(path);
    else this.built().write(textures);
    const report = this.report();
    const paths = tiles.t2dPaths();
    if (paths.length > 0 && !this.hasWarned)
      tiles.built.t2d = { digest: this.digest, names, paths, shown: this.shown(), report };
    return report;
  }

  private shown(): number[] {
    return this.old?.shown ?? this.built().shown();
  }
}
