/** Day and night in the 3D view. */
import { type Aim, axesAt } from "./globe-camera.js";
import {
  AmbientLight,
  CanvasTexture,
  Color,
  DirectionalLight,
  Mesh,
  MeshStandardMaterial,
  type Object3D,
  Points,
  PointsMaterial,
  type Scene,
} from "./three.js";

const DAY = { sky: "#bcd6ec", ambient: 1.5, sun: 2.3, lights: 4, windows: 0 };
const NIGHT = { sky: "#050812", ambient: 0.07, sun: 0.07, lights: 14, windows: 1 };
/** Metres by which a light is drawn nearer than it is, so that the lamp or the buoy that holds it does not hide it. */
export const HOUSING = 3;

/** Beyond so many metres a light grows smaller, down to a share of its size, so that the next buoy stands out. */
const DIMMING = { from: 1500, least: 0.35 };

/** A point moves along the line of sight, so it keeps its pixel. It never comes more than half way. */
function placeLights(shader: { vertexShader: string }): void {
  shader.vertexShader = shader.vertexShader.replace(
    "#include <project_vertex>",
    `#include <project_vertex>
    mvPosition.xyz *= max(1.0 - ${HOUSING.toFixed(1)} / length(mvPosition.xyz), 0.5);
    gl_Position = projectionMatrix * mvPosition;`,
  );
  shader.vertexShader = shader.vertexShader.replace(
    "gl_PointSize = size;",
    `gl_PointSize = size * clamp(sqrt(${DIMMING.from.toFixed(1)} / length(mvPosition.xyz)), ${DIMMING.least}, 1.0);`,
  );
}

/** A bright core in a halo. */
function glow(): CanvasTexture {
  const canvas = Object.assign(document.createElement("canvas"), { width: 32, height: 32 });
  const context = canvas.getContext("2d");
  if (context) {
    const gradient = (context.fillStyle = context.createRadialGradient(16, 16, 0, 16, 16, 16));
    for (const [stop, colour] of [
      [0.3, "#ffff"],
      [0.5, "#fff5"],
      [1, "#fff0"],
    ] as const)
      gradient.addColorStop(stop, colour);
    context.fillRect(0, 0, 32, 32);
  }
  return new CanvasTexture(canvas);
}

export class Lighting {
  private readonly ambient = new AmbientLight();
  private readonly sun = new DirectionalLight();
  /** The factor of every night map. */
  private readonly windows = new Color(0);
  private readonly points = new PointsMaterial({
    map: glow(),
    vertexColors: true,
    sizeAttenuation: false,
    transparent: true,
    depthWrite: false,
  });

  constructor(private readonly scene: Scene) {
    scene.add(this.ambient, this.sun);
    this.points.onBeforeCompile = placeLights;
  }

  /** The sun stands in the south-west of whatever place is shown. */
  set(isNight: boolean, { lat, lon }: Pick<Aim, "lat" | "lon">): void {
    const { sky, ambient, sun, lights, windows } = isNight ? NIGHT : DAY;
    this.scene.background = new Color(sky);
    this.ambient.intensity = ambient;
    this.sun.intensity = sun;
    this.sun.position.set(-0.55, -0.45, 0.7).transformDirection(axesAt(lat, lon));
    this.points.size = lights;
    this.windows.setScalar(windows);
  }

  /** Makes the light points of a tile shine, over any water, and its windows at night. */
  adopt(tile: Object3D): void {
    tile.traverse((object) => {
      if (object instanceof Points) Object.assign(object, { material: this.points, renderOrder: 1 });
      else if (object instanceof Mesh && object.material instanceof MeshStandardMaterial && object.material.emissiveMap)
        object.material.emissive = this.windows;
    });
  }
}
