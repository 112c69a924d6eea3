import { covers } from "../geometry/box.js";
import { tileBounds } from "../store/names/tile.js";
import { Content } from "./content.js";
import type { Volume } from "./frame.js";
import { Ground } from "./ground.js";
import { drawLights } from "./lights.js";
import { type Standing, drawModels } from "./models.js";
import { drawNetworks } from "./networks.js";
import { pictureOf, postsOf } from "./rasters.js";
import { Shapes } from "./shapes.js";
import { T2dSheets } from "./t2d.js";
import { Textures } from "./textures.js";
import { Wires } from "./wires.js";
import type { Plan, World } from "./world.js";

export interface Built {
  glb: Buffer;
  /** What its content takes up; undefined if it has none. */
  volume: Volume | undefined;
  /** The metres by which its terrain may miss a post. */
  tolerance: number;
}

/** Makes the content of 3D tiles, and keeps what neighbours share. */
export class TileBuilder {
  private readonly shapes: Shapes;
  private readonly textures: Textures;
  private readonly t2d: T2dSheets;
  private readonly wires: Wires;

  constructor(
    readonly world: World,
    private readonly isInstanced = true,
  ) {
    this.shapes = new Shapes(world.finder, world.warn);
    this.textures = new Textures(world.finder, world.warn);
    this.t2d = new T2dSheets(world);
    this.wires = new Wires(world);
  }

  async build(plan: Plan): Promise<Built> {
    const { world, shapes, isInstanced } = this;
    const { tile, box, lod } = plan;
    const bounds = tileBounds(tile);
    const [content, ground] = [
      new Content(bounds),
      new Ground(plan, await postsOf(world, tile), world.hasGround(tile)),
    ];
    // A point on the northern or eastern border belongs to the next tile.
    const isOwn = ({ shape: [[lon, lat]] }: Standing): boolean =>
      covers(box, [lon, lat, lon, lat]) && lon < bounds[2] && (lat < bounds[3] || lat === 90);
    if (world.hasGround(tile)) ground.draw(content, await pictureOf(world, plan));
    drawNetworks(content, world, plan, ground);
    await this.t2d.draw(content, plan, ground);
    const pylons = await this.wires.draw(content, plan, ground);
    const features = world.features.within(tile, box, lod);
    const models = [...features.filter(({ role }) => role === "model"), ...pylons].filter(isOwn);
    await drawModels(content, models, { plan, ground, shapes, isInstanced });
    drawLights(
      content,
      features.filter((feature) => feature.role === "light" && isOwn(feature)),
      ground,
    );
    const { tolerance } = ground;
    return {
      glb: await content.glb(this.textures, { marking: world.marking, lod, terrainError: tolerance }, world.credits),
      volume: content.isEmpty ? undefined : content.frame.volume(2 * tolerance),
      tolerance,
    };
  }
}
