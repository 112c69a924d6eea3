import { stateOf } from "../../features/baseline.js";
import { classKindOf } from "../../formats/vpf/schema.js";
import { boxOf } from "../../geometry/box.js";
import { Bitmaps } from "../../overlay/bitmaps.js";
import type { Overlay } from "../../overlay/overlay.js";
import { Describer } from "../../query/describe.js";
import { TileReader, type Whole } from "../../features/gather.js";
import { type Assembled, assemble } from "../../features/geojson.js";
import { type QueryOptions, wholesIn } from "../../features/wholes.js";
import { isGenerated } from "../../store/generation.js";
import { regionOf } from "../../store/names/area.js";
import { type Component, componentKey, datasetOf } from "../../store/names/datasets.js";
import { unamended } from "../../store/vectors/amendment.js";
import { kindOf } from "../../store/vectors/components.js";
import { type VectorFeature, featureKey, sourceKey } from "../../store/vectors/feature.js";
import { isLampGuessed } from "../../store/vectors/lamps.js";
import { addNew, type Json } from "../../util.js";
import { BASE } from "../../versions/corrections.js";
import { type ClassHead, type ExportedVersion, Spool, type SpooledClass } from "./spool.js";

/** Another producer's features have no class, so each component is one. */
function headOf({ source, kind }: Assembled, { dataset, cs1, cs2 }: Component, describer: Describer): ClassHead {
  if (!source) {
    const { name } = datasetOf(dataset);
    return {
      coverage: name,
      name: `${name}_${cs1}_${cs2}`,
      kind,
      description: `Dataset ${dataset}, CS1 ${cs1}, CS2 ${cs2}`,
      hasSource: false,
      columns: [],
    };
  }
  const { table = "", description = "", columns = [] } = describer.coverageOf(source)?.classes[source.class] ?? {};
  return {
    coverage: source.coverage,
    name: source.class,
    kind: classKindOf(table) ?? kind,
    description,
    hasSource: true,
    columns,
  };
}

/** Without what Geocell guessed or generated. */
function asItCame(feature: VectorFeature): VectorFeature {
  const own = unamended(feature);
  const [lon, lat] = own.shape[0];
  return isLampGuessed(own) ? { ...own, shape: [Float64Array.of(lon, lat, 0)] } : own;
}

/**
 * Generated features are no source's, and are left out unless they are asked for. A row that became two features, such as a buoy and its light,
 * is one again: the light waits until it is known whether its structure comes too.
 */
async function* asSourcesHadThem(wholes: AsyncIterable<Whole>, withGenerated: boolean): AsyncGenerator<Whole> {
  const [seen, lights] = [new Set<string>(), new Array<Whole>()];
  const isNew = ({ component, parts: [{ source, shape }] }: Whole): boolean =>
    !source || addNew(seen, `${featureKey(source)} ${String(kindOf(component))} ${String(boxOf(shape))}`);
  for await (const whole of wholes) {
    const [{ source, extent, attributes }] = whole.parts;
    if (isGenerated(source) && !withGenerated) continue;
    // Only a feature that is stored in several pieces has an extent.
    if (extent && attributes.LTYP !== undefined) lights.push(whole);
    else if (!extent || isNew(whole)) yield whole;
  }
  yield* lights.filter(isNew);
}

/** `coverages` are in lower case. */
export async function spoolStore(
  view: Overlay,
  file: string,
  options: QueryOptions & { generated?: boolean },
  coverages?: readonly string[],
): Promise<{ classes: SpooledClass[]; states: ExportedVersion["states"] }> {
  const states: ExportedVersion["states"] = {};
  const [spool, describer] = [new Spool(file), new Describer(view)];
  const wholes = wholesIn(new TileReader(new Bitmaps(view), options), regionOf(options), options.where);
  for await (const { component, cell, parts } of asSourcesHadThem(wholes, options.generated ?? false)) {
    const feature = assemble(component, parts.map(asItCame));
    const { kind, shapes, hasZ, attributes, extended, source } = feature;
    if (coverages && !coverages.includes(source?.coverage.toLowerCase() ?? "")) continue;
    const material =
      typeof attributes.CMIX === "number" ? describer.materialOf(cell, attributes.CMIX)?.name : undefined;
    const cdb = {
      dataset: component.dataset,
      ...attributes,
      material,
      extended: extended as Json | undefined,
      merged: source?.merged,
    };
    const [own, meant] = source ? [source.attributes ?? {}, describer.descriptionsOf(source)] : [{}, {}];
    const { database, library, id } = source ?? {};
    const entry = { database, library, id, component: componentKey(component), own, meant, cdb };
    states[sourceKey(source ?? BASE)] ??= stateOf(view, source ?? BASE);
    spool.open(headOf(feature, component, describer)).add(
      entry,
      shapes.map((shape) => ({ kind, shape })),
      hasZ,
    );
  }
  return { classes: spool.close(), states };
}
