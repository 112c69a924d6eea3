import { writeFileSync } from "node:fs";
import { GeocellError } from "../errors.js";
import type { FeatureMap, FeatureMapOptions } from "../query/feature-map.js";
import { open } from "../query/reader.js";
import { type ReadOptions, openView } from "../versions/view.js";
import { publish, targetOutside } from "./target.js";

export interface BitmapReport extends Pick<FeatureMap, "bounds" | "width" | "height" | "pixels"> {
  path: string;
  files: number;
}

/**
 * Writes a binary feature map as a PNG, with the two files that place it.
 *
 * By default it reads the version that `main` is at. It draws all features, at their finest LOD.
 *
 * @throws GeocellError `usage` for a bad resolution, or a name that does not end in `.png`; `refused` if `out` exists
 * already or lies inside the store.
 */
export async function exportBitmap(
  store: string,
  out: string,
  options: FeatureMapOptions & ReadOptions,
): Promise<BitmapReport> {
  if (!/\.png$/i.test(out)) throw new GeocellError("usage", `${out}: the name of a bitmap must end in .png`);
  const target = targetOutside(out, store, openView(store, options).view);
  return publish(target, out, options, async (path) => {
    const { png, worldFile, auxXml, ...summary } = await open(store, options).featureMap(options);
    const files = [
      [path, png],
      [`${path.slice(0, -3)}pgw`, worldFile],
      [`${path}.aux.xml`, auxXml],
    ] as const;
    for (const [file, content] of files) writeFileSync(file, content);
    return { path: target, files: files.length, ...summary };
  });
}
