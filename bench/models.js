import { join } from "node:path";
import { block, openFlight } from "../test/support/openflight.js";
import { compare, geocell, writeFiles } from "./measure.js";

/** A city in one geocell. Every model has a file of its own, and every fifth has a finer one as well. */
export function city(folder, count) {
  const rows = ["lon,lat,file,facc,name,heading"];
  function* files() {
    for (let n = 0; n < count; n++) {
      // Low-discrepancy sequences spread places and sizes evenly, and the same in every run.
      const [x, y, size] = [0.7548776662, 0.569840291, 0.6180339887].map((step) => (n * step) % 1);
      const side = 8 + 60 * size ** 3;
      for (const strips of n % 5 === 0 ? [1, 6] : [1]) {
        const file = `${Math.floor(n / 1000)}/${n}-${strips}.flt`;
        rows.push([10.1 + 0.4 * x, 45.1 + 0.4 * y, file, "AL015", `house${n}`, n % 360].join());
        yield [file, openFlight(block(side, side * 0.7, 4 + side / 3, { strips }))];
      }
    }
    yield ["city.csv", `${rows.join("\n")}\n`];
  }
  return join(writeFiles(folder, files()), "city.csv");
}

function againstZip(scratch) {
  const folder = join(scratch, "city-20000");
  const list = city(folder, 20_000);
  const zip = join(scratch, "city.zip");
  const store = join(scratch, "store-20000");
  const contenders = [
    { name: "`zip -qr1`", output: zip, command: () => ["zip", "-qr1", zip, folder] },
    { name: "`ingest`", output: store, command: () => geocell("ingest", store, list) },
  ];
  compare("Placing 20,000 models", contenders, scratch);
}

/** Against zipping the files; and ten times the models on the same ground, where they overflow their tiles. */
export function models(scratch) {
  againstZip(scratch);
  const lists = [10_000, 100_000].map((count) => ({ count, list: city(join(scratch, `city-${count}`), count) }));
  for (const flags of [[], ["--compact"]]) {
    const contenders = lists.map(({ count, list }) => {
      const output = join(scratch, `store-${count}`);
      const command = () => geocell("ingest", output, list, ...flags);
      return { name: `${count.toLocaleString("en-US")} models`, rounds: 3, output, command };
    });
    compare(["Placing models", ...flags].join(" "), contenders, scratch);
  }
}
