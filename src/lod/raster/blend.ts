import type { Planes } from "../../geometry/sampling.js";
import type { Fragment, Medium } from "./fragment.js";

/**
 * One tile, filled from the top down. A pixel gives each fragment the share that it covers, for as long as there is
 * room, so that sources which meet inside a coarse pixel leave no seam. Without channels it only tells what is covered.
 */
export class Blend {
  /** The share of each value that is still to be filled. */
  readonly room: Float32Array;
  private readonly sums: Planes;

  constructor(
    private readonly side: number,
    private readonly medium: Medium,
    channels: number,
  ) {
    this.room = new Float32Array(side * side).fill(1);
    this.sums = Array.from({ length: channels }, () => new Float32Array(side * side));
  }

  get isFull(): boolean {
    const { room } = this;
    for (let i = 0; i < room.length; i++) if (room[i] > 0) return false;
    return true;
  }

  /** Says whether any of it shows. Of posts, only those with a weight of `least` or more are taken. */
  addBeneath({ window, planes, weights }: Fragment, least = 1): boolean {
    const { room, sums, side } = this;
    const { reduction, defaults } = this.medium;
    const isMixed = reduction === "mean";
    let shows = false;
    for (let row = 0, from = 0; row < window.height; row++) {
      const start = (window.top + row) * side + window.left;
      for (let at = start; at < start + window.width; at++, from++) {
        const weight = !weights ? 1 : isMixed ? weights[from] : Number(weights[from] >= least);
        const share = weight < room[at] ? weight : room[at];
        if (share === 0) continue;
        shows = true;
        room[at] -= share;
        for (let c = 0; c < sums.length; c++) {
          const value = planes[c][from];
          if (share === 1) sums[c][at] = value;
          else sums[c][at] += ((value - (1 - weight) * defaults[c]) * share) / weight;
        }
      }
    }
    return shows;
  }

  /** Fills what is left with the default. It ends the blend. */
  finish(): Planes {
    const { room, sums, medium } = this;
    for (const [c, sum] of sums.entries()) {
      const beneath = medium.defaults[c];
      for (let i = 0; i < sum.length; i++) if (room[i] > 0) sum[i] += room[i] * beneath;
      for (let i = 0; medium.reduction === "mean" && i < sum.length; i++)
        sum[i] = sum[i] < 0 ? 0 : sum[i] > 255 ? 255 : sum[i];
    }
    return sums;
  }
}
