import { join } from "node:path";
import { encodeDatabase } from "../dist/src/formats/vpf/write/database.js";
import { writeFiles } from "./measure.js";

const SIDE = 24;

/** Writes a VPF database with 576 woods, roads and farms in each of `geocells` by `geocells`, and returns its folder. */
export function countryside(folder, geocells) {
  const step = 1 / SIDE;
  const plots = Array.from({ length: (geocells * SIDE) ** 2 }, (_, i) => [
    10 + (i % (geocells * SIDE)) * step,
    40 + Math.floor(i / (geocells * SIDE)) * step,
    i,
  ]);
  const ripple = (i, k) => Math.sin(i + k * 0.9) * Math.sin(i * 1.7 + k * 0.37);
  const wood = ([x, y, i]) =>
    Array.from({ length: 81 }, (_, k) => {
      const [angle, reach] = [(-(k % 80) * Math.PI) / 40, step * (0.3 + 0.1 * ripple(i, k % 80))];
      return [x + step / 2 + reach * Math.cos(angle), y + step / 2 + reach * Math.sin(angle), 0];
    });
  const road = ([x, y, i]) =>
    Array.from({ length: 41 }, (_, k) => [
      x + (step * k) / 40,
      y + step * (0.05 + (k % 40 ? 0.03 * ripple(i, k) : 0)),
      0,
    ]);
  const farm = ([x, y]) => [[x + step / 10, y + step / 10, 0]];
  const columns = [
    { name: "f_code", type: "T", count: 5 },
    { name: "nam", type: "T" },
  ];
  const coverage = (name, kind, f_code, shapeOf) => {
    const features = plots.map((plot) => ({
      attributes: { f_code, nam: `${name} ${plot[2]}` },
      shapes: [[Float64Array.from(shapeOf(plot).flat())]],
    }));
    return { name, classes: [{ name, kind, columns, features }] };
  };
  const coverages = [
    coverage("wood", "area", "EC015", wood),
    coverage("road", "line", "AP030", road),
    coverage("farm", "point", "AL015", farm),
  ];
  writeFiles(folder, encodeDatabase({ name: "db", libraries: [{ name: "country", coverages }] }));
  return join(folder, "db");
}
