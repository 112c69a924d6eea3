import { LRUCache } from "lru-cache";
import { facesOf, facetsOf } from "../../formats/openflight/faces.js";
import { measure } from "../../formats/openflight/measure.js";
import { ancillaryOf, object, zone, zoneName } from "../../formats/openflight/nodes.js";
import { packColours, retexture, withUsedPalettes } from "../../formats/openflight/palettes.js";
import { OPCODES } from "../../formats/openflight/records.js";
import type { Flt } from "../../formats/openflight/tree.js";
import { readFlt, readTop } from "../../formats/openflight/tree-reader.js";
import { fltBytes, writeFlt } from "../../formats/openflight/tree-writer.js";
import { type XmlElement, parseXml } from "../../formats/xml.js";
import type { Decimate, Target } from "../../geometry/solid/decimate.js";
import { minus } from "../../geometry/solid/matrix.js";
import type { Part } from "../../store/models/names.js";
import { INTERIOR_ZONE, type Stage, assembleModel, withFirstComposite } from "../../store/models/writer.js";
import { compositeTable } from "../../store/vectors/materials.js";
import { getOrAdd } from "../../util.js";
import type { Blobs } from "./blobs.js";
import type { Body, Representation } from "./model.js";

/** A model with fewer triangles, in its global zone if it has one. Undefined if nothing is left of it. */
export function decimated(flt: Flt, decimate: Decimate, target: Target): Flt | undefined {
  const facets = facetsOf(packColours(flt).nodes);
  const kept = decimate(facets, target);
  if (kept.length === 0) return undefined;
  const [root] = flt.nodes;
  const comment =
    flt.nodes.length === 1 && zoneName(root) !== undefined ? ancillaryOf(root, OPCODES.comment) : undefined;
  const content = [object(facesOf(kept))];
  const { bounds } = measure(content);
  const plain = withUsedPalettes({ ...flt, nodes: content });
  return comment ? { ...plain, nodes: [zone(comment, bounds, plain.nodes)] } : plain;
}

/** A body for a model that was made from another's. */
export function derivedBody(flt: Flt, from: Body, add: (bytes: Buffer) => string): Body {
  const { faces, vertices, bounds } = measure(flt.nodes);
  return { ...from, blob: add(writeFlt(flt)), faces, vertices, bounds };
}

/** A box has this many triangles, and nothing simpler looks like anything. */
const FEWEST_FACES = 12;
/** The share of a model's diagonal by which one simplification may move its surface. */
const STAND_IN_ERROR = 0.05;

/** A model with its faces divided by some number, as far as it still looks the same. */
export function standInFor(
  flt: Flt,
  { faces, bounds }: Pick<Body, "faces" | "bounds">,
  decimate: Decimate,
  divisor: number,
): Flt | undefined {
  const error = STAND_IN_ERROR * Math.hypot(...minus(bounds.max, bounds.min));
  // Quadrilaterals become triangles, so it aims at a share of the faces, not of the triangles.
  const triangles = Math.max(Math.floor(faces / divisor), FEWEST_FACES);
  return faces > FEWEST_FACES ? decimated(flt, decimate, { triangles, error }) : undefined;
}

/** Parsed, a file takes several times its bytes, and at least the block that it was inflated into. */
const [CACHE_BYTES, CACHE_FILES] = [16 << 20, 500];
/** A smaller file is kept only once it comes again. In a city few do, and to collect what was kept costs more than to parse it. */
const SMALL_BYTES = 1 << 16;

/** Turns kept bodies into the files of a CDB. */
export class Bodies {
  private readonly parsed = new LRUCache<string, Flt>({ maxSize: CACHE_BYTES, max: CACHE_FILES });
  private readonly met = new LRUCache<string, true>({ max: CACHE_FILES });
  private readonly standIns = new Map<string, Body | null>();
  private readonly descriptions = new Map<string, XmlElement[]>();

  constructor(private readonly blobs: Blobs) {}

  read({ blob }: Body): Flt {
    let flt = this.parsed.get(blob);
    if (flt) return flt;
    const bytes = this.blobs.read(blob);
    flt = readFlt(bytes, blob);
    if (bytes.length > SMALL_BYTES || this.met.has(blob)) this.parsed.set(blob, flt, { size: bytes.length });
    else this.met.set(blob, true);
    return flt;
  }

  /**
   * One part of some representations as one model; undefined if they do not have that part. If its file has at most
   * `limit` bytes, it may be good only for writing.
   */
  assemble(
    name: string,
    part: Part,
    stack: readonly Pick<Representation, Part | "size">[],
    isNested: boolean,
    limit = Infinity,
  ): Flt | undefined {
    const own: { body: Body; size: number }[] = [];
    for (let i = 0; i < stack.length; i++) {
      const body = stack[i][part];
      if (body && (part === "shell" || i === 0 || body.blob !== stack[i - 1].interior?.blob))
        own.push({ body, size: stack[i].size });
    }
    if (own.length === 0) return undefined;
    const announcesInterior = part === "shell" && stack.some(({ interior }) => interior);
    const from = (read: (body: Body) => Flt): Flt => {
      const stages = own.map(({ body, size }): Stage => ({ flt: read(body), bounds: body.bounds, size }));
      const model = assembleModel(part === "shell" ? name : INTERIOR_ZONE, stages, { isNested, announcesInterior });
      return stack.some((each) => each[part]?.material) ? withFirstComposite(model) : model;
    };
    const light = isNested || announcesInterior ? undefined : from((body) => this.readTop(body));
    return light && fltBytes(light) <= limit ? light : from((body) => this.read(body));
  }

  /** What the modeler's descriptor of the finest body that has one adds, and the material that a list gives. */
  given(bodies: readonly Body[]): XmlElement[] {
    const hash = bodies.findLast(({ descriptor }) => descriptor)?.descriptor;
    const material = bodies.at(-1)?.material;
    const own =
      hash === undefined ? [] : getOrAdd(this.descriptions, hash, () => parseXml(this.blobs.read(hash), hash).children);
    return material === undefined ? own : [...own, compositeTable([[material, { [material]: 100 }]])];
  }

  /** A body with about half the triangles, if it still looks like the model. */
  standIn(body: Body, decimate: Decimate): Body | undefined {
    if (body.faces <= FEWEST_FACES) return undefined;
    const made = getOrAdd(this.standIns, body.blob, () => {
      const flt = standInFor(this.read(body), body, decimate, 2);
      const lighter = flt && derivedBody(flt, body, (bytes) => this.blobs.add(bytes));
      return lighter && lighter.faces < body.faces * 0.9 ? lighter : null;
    });
    return made
      ? { ...made, textures: body.textures, descriptor: body.descriptor, material: body.material }
      : undefined;
  }

  private readTop(body: Body): Flt {
    return this.parsed.get(body.blob) ?? readTop(this.blobs.read(body.blob), body.blob) ?? this.read(body);
  }
}

/** The bytes of a model whose palette has had ids for paths. */
export function encodeWith(flt: Flt, pathOf: (id: string) => string): Buffer {
  return writeFlt(retexture(flt, pathOf));
}
