import { existsSync, linkSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { versionXml } from "../dist/src/store/metadata.js";
import { tilePath } from "../dist/src/store/names/tile-file.js";
import { countryside } from "./countryside.js";
import { CHECK_VECTORS, compare, filesIn, geocell, remove, runOnce, writeFiles } from "./measure.js";
import { FILES_PER_GEOCELL, villages } from "./villages.js";

/** Below the most links that ext4 and NTFS allow a file. */
const LINKS = 1000;

/** Elevation pyramids down to `finest` in some geocells. Names alone are checked, so the files are links to a few bytes. */
function pyramids(scratch, geocells, finest) {
  const root = writeFiles(join(scratch, "pyramids"), [["Metadata/Version.xml", versionXml("1.1")]]);
  let count = 0;
  for (let cell = 0; cell < geocells; cell++) {
    for (let lod = -10; lod <= finest; lod++) {
      const side = 2 ** Math.max(lod, 0);
      for (let i = 0; i < side * side; i++, count++) {
        const tile = {
          south: Math.floor(cell / 100),
          west: cell % 100,
          lod,
          uref: Math.floor(i / side),
          rref: i % side,
        };
        const file = join(root, tilePath(tile, { dataset: 1, cs1: 1, cs2: 1 }));
        const seed = join(scratch, `seed-${geocells}-${Math.floor(count / LINKS)}`);
        if (count % LINKS === 0) writeFileSync(seed, "tile");
        if (tile.rref === 0) mkdirSync(dirname(file), { recursive: true });
        linkSync(seed, file);
      }
    }
  }
  return { root, count };
}

function compareNames(title, root, scratch, rounds) {
  const contenders = [
    { name: "`find -type f -printf %s`", rounds, command: () => ["find", root, "-type", "f", "-printf", "%s"] },
    {
      name: "`validate --level names`",
      rounds,
      command: () => geocell("validate", root, "--level", "names", "--strict"),
    },
  ];
  compare(title, contenders, scratch);
}

function compareContent(title, store, scratch) {
  const check = ["/usr/bin/python3", CHECK_VECTORS, join(store, "channels", "main")];
  const contenders = [
    { name: "`validate`", command: () => geocell("validate", store, "--strict") },
    { name: "`validate --jobs 1`", command: () => geocell("validate", store, "--strict", "--jobs", "1") },
    ...(existsSync(CHECK_VECTORS) ? [{ name: "check-vectors", rounds: 3, command: () => check }] : []),
  ];
  compare(title, contenders, scratch);
}

/** Names against listing the same tree, and content against a checker that reads with GDAL. */
export function validate(scratch, library) {
  const files = (count) => `${count.toLocaleString("en-US")} files`;
  const storeOf = (name, source) => {
    runOnce(geocell("ingest", join(scratch, name), source), scratch);
    const root = join(scratch, name, "versions", "v1");
    return { store: join(scratch, name), root, size: files(filesIn(root).length) };
  };
  const villagesOf = (count) =>
    storeOf(`store-${count}`, villages(join(scratch, `source-${count}`), "all", Math.ceil(count / FILES_PER_GEOCELL)));
  if (existsSync(library)) {
    const real = storeOf("real", library);
    compareContent(`Content, the library, ${real.size}`, real.store, scratch);
  }
  const dense = storeOf("dense", countryside(scratch, 5, 5));
  compareContent(`Content, countryside, ${dense.size}`, dense.store, scratch);
  const wide = villagesOf(100_000);
  compareContent(`Content, villages, ${wide.size}`, wide.store, scratch);
  compareNames(`Names, villages, ${wide.size}`, wide.root, scratch, 7);
  for (const [geocells, finest] of [
    [730, 5],
    [1, 10],
  ]) {
    const { root, count } = pyramids(scratch, geocells, finest);
    compareNames(
      `Names, ${files(count)} in ${geocells === 1 ? "one geocell" : `${geocells} geocells`}`,
      root,
      scratch,
      3,
    );
    remove(root);
  }
}
