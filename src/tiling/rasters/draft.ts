import type { Layer } from "../../overlay/chain.js";
import { Overlay } from "../../overlay/overlay.js";
import type { Definition } from "../../store/vectors/catalog.js";

/** A version in the making, on top of those beneath it. Its attribute definitions are not on disk until it is committed. */
export class DraftView extends Overlay {
  constructor(
    private readonly folder: string,
    chain: readonly Layer[],
    private readonly own: readonly Definition[] = [],
  ) {
    super([{ root: folder, edition: "" }, ...chain]);
  }

  override definitions(layer: Layer, path: string): Definition[] {
    return layer.root === this.folder ? [...this.own] : super.definitions(layer, path);
  }
}
