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

/** Writes a binary feature map as a PNG, with the two files that place it. */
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
