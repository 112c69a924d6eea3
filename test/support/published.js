/** Small sources in formats that are text. */
import { join } from "node:path";
import { fresh, writeFiles } from "./tools.js";

export const fileOf = (name, content) => join(writeFiles(fresh(), { [name]: content }), name);

/** Each way is its positions and its tags. Ways share the nodes that are in one place. */
export function osmOf(ways) {
  const ids = new Map(ways.flatMap(([positions]) => positions).map((position) => [String(position), position]));
  const idOf = (position) => [...ids.keys()].indexOf(String(position)) + 1;
  const nodes = [...ids.values()].map(([lon, lat], i) => `<node id="${i + 1}" lon="${lon}" lat="${lat}"/>`);
  const lines = ways.map(([positions, tags], i) => {
    const references = positions.map((position) => `<nd ref="${idOf(position)}"/>`);
    const pairs = Object.entries(tags).map(([key, value]) => `<tag k="${key}" v="${value}"/>`);
    return `<way id="${i + 1}">${references.join("")}${pairs.join("")}</way>`;
  });
  return `<?xml version="1.0"?>\n<osm version="0.6">\n${[...nodes, ...lines].join("\n")}\n</osm>\n`;
}

export const kmlOf = (content) =>
  `<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n${content}\n</Document></kml>\n`;

export const placemark = (name, coordinates, more = "") =>
  `<Placemark><name>${name}</name>${more}<Point><coordinates>${coordinates}</coordinates></Point></Placemark>`;
