import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { exportFeatures, ingest } from "../dist/src/index.js";
import { GENERATED_KINDS } from "../dist/src/synthesis/kinds.js";
import { compare, geocell, remove } from "./measure.js";

export const TEXASH = "../shared/data/vpf/vm2alv2";
/** Its south-west corner and side, in degrees. */
const [WEST, SOUTH, SIDE] = [-97.7503, 31.00017, 0.25];

/** Copies of the map side by side, each a mirror image of its neighbour, so that its contours go on. */
function mirrored(file, features, across, up) {
  const copies = Array.from({ length: across * up }, (_, n) => [n % across, Math.floor(n / across)]).flatMap(
    (place) => {
      const moved = (value, axis) => {
        const within = value - [WEST, SOUTH][axis];
        return [WEST, SOUTH][axis] + SIDE * place[axis] + (place[axis] % 2 === 0 ? within : SIDE - within);
      };
      const move = (part) => (typeof part[0] === "number" ? part.slice(0, 2).map(moved) : part.map(move));
      return features.map(({ geometry, properties }) =>
        JSON.stringify({
          type: "Feature",
          properties,
          geometry: { ...geometry, coordinates: move(geometry.coordinates) },
        }),
      );
    },
  );
  writeFileSync(file, `${copies.join("\n")}\n`);
  return file;
}

/** Files with one copy of it, and with ten. */
export async function copiesOfTexash(scratch) {
  const flat = join(scratch, "texash.geojson");
  remove(flat);
  await exportFeatures(TEXASH, flat);
  const features = JSON.parse(readFileSync(flat, "utf8")).features.filter(({ geometry }) => geometry?.coordinates);
  return [
    [1, 1],
    [5, 2],
  ].map((size, i) => mirrored(join(scratch, `${i}.geojsonl`), features, ...size));
}

/** Generating texash against ingesting it, and ten times its area against once. */
export async function generate(scratch) {
  if (!existsSync(TEXASH)) return console.log(`\nGenerating: skipped, since there is no ${TEXASH}`);
  const store = join(scratch, "generated");
  const generating = async (name, source, rounds, ...flags) => {
    const base = join(scratch, name.replaceAll(" ", "-"));
    remove(base);
    await ingest(base, source);
    const before = () => cpSync(base, store, { recursive: true });
    return { name, output: store, rounds, before, command: () => geocell("generate", store, ...flags) };
  };
  const ingesting = { name: "geocell ingest", output: store, command: () => geocell("ingest", store, TEXASH) };
  const others = GENERATED_KINDS.filter((kind) => kind !== "towns" && kind !== "bathymetry").join();
  const contenders = [
    ingesting,
    await generating("geocell generate", TEXASH, 5),
    await generating("without towns", TEXASH, 5, "--only", others),
  ];
  compare("Generating texash", contenders, scratch);

  const [once, tenfold] = await copiesOfTexash(scratch);
  compare(
    "Generating copies of texash at LOD 3",
    [await generating("one copy", once, 3, "--lod", "3"), await generating("ten copies", tenfold, 1, "--lod", "3")],
    scratch,
  );
}
