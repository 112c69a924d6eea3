/** The 3D view. It is loaded when it is first opened. */
import type { Details } from "../protocol.js";
import { changeView, currentView } from "./address.js";
import { ask } from "./client.js";
import { element, note, swatch } from "./dom.js";
import { noteFailure } from "./failures.js";
import { MOST_TILT, RADIANS, aimAt, aimOf, point, viewOf } from "./globe-camera.js";
import { askForDetails } from "./globe-details.js";
import { colourModels } from "./globe-features.js";
import { Lighting } from "./globe-light.js";
import { REACH, Sight } from "./globe-sight.js";
import {
  GLTFExtensionsPlugin,
  GlobeControls,
  type Object3D,
  PerspectiveCamera,
  Scene,
  TilesRenderer,
  Vector2,
  WebGLRenderer,
} from "./three.js";

declare global {
  interface Window {
    /** For the console, and for tests. */
    geocellGlobe?: Globe;
  }
}

/** The metres and the radians by which the camera may be off where it was last drawn from. */
const STILL = { metres: 1e-3, radians: 1e-5 };
/** Milliseconds after the camera's last move at which the address follows it. */
const SETTLING = 200;

export class Globe {
  tiles: TilesRenderer | undefined;
  readonly camera = new PerspectiveCamera(50);
  private readonly drawnFrom = new PerspectiveCamera();
  private readonly renderer = new WebGLRenderer({ antialias: true, logarithmicDepthBuffer: true });
  private readonly scene = new Scene();
  private readonly lighting = new Lighting(this.scene);
  private readonly controls: GlobeControls;
  private readonly legends = new WeakMap<Object3D, Map<string, string>>();
  private shown = { root: "", version: null as string | null, aim: "", colour: "" };
  private sight: Sight | undefined;
  private clicks = 0;
  private isStale = true;
  private isPlacing = false;
  private settling: number | undefined;

  constructor(
    private readonly container: HTMLElement,
    private readonly select: (details: Details | undefined) => void,
  ) {
    const canvas = container.appendChild(this.renderer.domElement);
    const down = new Vector2();
    this.controls = Object.assign(new GlobeControls(this.scene, this.camera, canvas), {
      cameraRadius: 1.5,
      minDistance: 3,
      maxAltitude: MOST_TILT * RADIANS,
    });
    // The controls show a mark where a drag has hold of the ground.
    for (const event of ["change", "end"] as const) this.controls.addEventListener(event, () => (this.isStale = true));
    const isDragged = ({ offsetX, offsetY }: MouseEvent): boolean =>
      Math.hypot(offsetX - down.x, offsetY - down.y) > REACH;
    canvas.addEventListener("wheel", () => (this.controls.adjustHeight = true), { passive: true });
    canvas.addEventListener("pointerdown", ({ offsetX, offsetY }) => down.set(offsetX, offsetY));
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons !== 0 && isDragged(event)) this.controls.adjustHeight = true;
    });
    canvas.addEventListener("click", (event) => {
      if (!isDragged(event)) void this.click(event);
    });
    new ResizeObserver(() => {
      this.resize();
    }).observe(container);
    window.geocellGlobe = this;
  }

  /** Whether all that the camera needs is loaded and drawn. */
  get isIdle(): boolean {
    return !this.isStale && !this.isPlacing && !!this.tiles?.root && this.tiles.loadProgress === 1;
  }

  /** Shows the version under an address, as the page's own address says. */
  async show(root: string, version: string | null): Promise<void> {
    const [view, before] = [currentView(), this.shown];
    const [aim, { colour = "" }] = [aimOf(view), view];
    this.shown = { root, version, aim: JSON.stringify(aim), colour };
    this.resize();
    if (root !== before.root) this.open(root);
    else this.tiles?.resetFailedTiles();
    if (colour !== before.colour)
      this.tiles?.forEachLoadedModel((scene) => this.legends.set(scene, colourModels(scene, colour)));
    this.lighting.set(view.night !== undefined, aim ?? { lat: 0, lon: 0 });
    if (aim && this.shown.aim !== before.aim) {
      this.isPlacing = true;
      this.stopSettling();
      // Coarse tiles come first, and their ground may be high enough to push the camera off its place.
      this.controls.adjustHeight = false;
      const at = `${aim.lon},${aim.lat}`;
      const ground = await ask<{ elevation: number }>("elevation", `${root}/map/elevation`, { at });
      if (this.shown.aim !== JSON.stringify(aim)) return;
      point(this.camera, this.container.clientHeight, aim, ground?.elevation ?? 0);
      this.drawnFrom.copy(this.camera);
      this.isPlacing = false;
    }
    this.isStale = true;
    this.renderer.setAnimationLoop(this.container.hidden ? null : this.frame);
  }

  hide(): void {
    if (this.settling !== undefined) this.settle();
    this.renderer.setAnimationLoop(null);
    note("colours");
  }

  private open(root: string): void {
    this.tiles?.group.removeFromParent();
    this.tiles?.dispose();
    note("tiles");
    const tiles = (this.tiles = new TilesRenderer(`${root}/3dtiles/tileset.json`));
    tiles.registerPlugin(new GLTFExtensionsPlugin({}));
    tiles.setCamera(this.camera);
    tiles.addEventListener("load-model", ({ scene }) => {
      this.lighting.adopt(scene);
      this.legends.set(scene, colourModels(scene, this.shown.colour));
    });
    tiles.addEventListener("load-error", ({ error }) => {
      noteFailure("tiles", error);
    });
    for (const event of ["needs-update", "tile-visibility-change", "tiles-load-end"] as const)
      tiles.addEventListener(event, () => (this.isStale = true));
    this.scene.add(tiles.group);
    this.sight = new Sight(this.camera, this.container, tiles.group);
    this.controls.setEllipsoid(tiles.ellipsoid, tiles.group);
  }

  /** Nothing is drawn while nothing changes. */
  private readonly frame = (): void => {
    const { tiles, camera, renderer } = this;
    if (!tiles || this.isPlacing) return;
    this.controls.update();
    if (this.hasMoved()) this.moved();
    if (!this.isStale) return;
    this.isStale = false;
    camera.updateMatrixWorld();
    tiles.setResolution(camera, this.container.clientWidth, this.container.clientHeight);
    tiles.update();
    renderer.render(this.scene, camera);
    const legend = new Map(tiles.group.children.flatMap((scene) => [...(this.legends.get(scene) ?? [])]));
    const rows = [...legend]
      .sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }))
      .map(([name, colour]) => element("p", {}, swatch("area", colour, undefined), name));
    note("colours", rows.length > 0 ? rows : undefined, "colours");
  };

  private resize(): void {
    const { clientWidth: width, clientHeight: height } = this.container;
    if (width * height === 0 || this.renderer.getSize(new Vector2()).equals(new Vector2(width, height))) return;
    this.renderer.setDrawingBufferSize(width, height, devicePixelRatio);
    this.camera.aspect = width / height;
    this.camera.updateProjectionMatrix();
    this.isStale = true;
  }

  private async click({ offsetX, offsetY }: MouseEvent): Promise<void> {
    const own = ++this.clicks;
    const { root, version } = this.shown;
    const hit = this.sight?.pick(offsetX, offsetY);
    const details = hit && (await askForDetails(hit, root, version));
    if (own === this.clicks && root === this.shown.root) this.select(details);
  }

  /** The controls do not tell of every move that they make, such as one that keeps the camera off the ground. */
  private hasMoved(): boolean {
    const { position, quaternion } = this.drawnFrom;
    return (
      this.camera.position.distanceTo(position) > STILL.metres ||
      this.camera.quaternion.angleTo(quaternion) > STILL.radians
    );
  }

  private moved(): void {
    this.drawnFrom.copy(this.camera);
    this.isStale = true;
    this.stopSettling();
    this.settling = setTimeout(() => {
      this.settle();
    }, SETTLING);
  }

  private stopSettling(): void {
    clearTimeout(this.settling);
    this.settling = undefined;
  }

  /** Writes the camera into the address. One that looks at the sky keeps the last place. */
  private settle(): void {
    this.stopSettling();
    const middle = this.sight?.middle();
    if (!middle) return;
    const aim = aimAt(this.camera, this.container.clientHeight, middle.target, middle.above);
    changeView(viewOf(aim));
    this.shown.aim = JSON.stringify(aimOf(currentView()));
    this.lighting.set(currentView().night !== undefined, aim);
    this.isStale = true;
  }
}
