/** Positions as `[x, y]` or `[x, y, z]`. */
export function path(...positions) {
  return Float64Array.from(positions.flatMap(([x, y, z = 0]) => [x, y, z]));
}

export function positions(packed, dimensions = 2) {
  return Array.from({ length: packed.length / 3 }, (_, i) => [...packed.subarray(i * 3, i * 3 + dimensions)]);
}

/** Clockwise, as a shell. */
export function box(west, south, east, north) {
  return path([west, south], [west, north], [east, north], [east, south], [west, south]);
}

export function hole(west, south, east, north) {
  return path(...positions(box(west, south, east, north)).reverse());
}

/** A clockwise ring whose radius wanders, so it is concave and never crosses itself. */
export function blob(x, y, radius, vertices, random, roughness = 0.1) {
  let reach = 0.7;
  const ring = Array.from({ length: vertices }, (_, i) => {
    reach = Math.min(Math.max(reach + (random() - 0.5) * roughness, 0.4), 1);
    const angle = (-2 * Math.PI * i) / vertices;
    return [x + radius * reach * Math.cos(angle), y + radius * reach * Math.sin(angle)];
  });
  return path(...ring, ring[0]);
}

/** A line from one position to another that wobbles on the way. */
export function wiggle([x0, y0], [x1, y1], vertices, random, amplitude) {
  const along = Array.from({ length: vertices }, (_, i) => {
    const t = i / (vertices - 1);
    const off = (random() - 0.5) * amplitude;
    if (i === 0 || i === vertices - 1) return i === 0 ? [x0, y0] : [x1, y1];
    return [x0 + (x1 - x0) * t - (y1 - y0) * off, y0 + (y1 - y0) * t + (x1 - x0) * off];
  });
  return path(...along);
}

export function lengthOf(line) {
  return line.slice(1).reduce((sum, [x, y], i) => sum + Math.hypot(x - line[i][0], y - line[i][1]), 0);
}

/** Positive for a counter-clockwise ring. */
export function areaOf(ring) {
  const [[ox, oy]] = ring;
  return ring
    .slice(1)
    .reduce((sum, [x, y], i) => sum + ((ring[i][0] - ox) * (y - oy) - (x - ox) * (ring[i][1] - oy)) / 2, 0);
}

/** The number of points, the length or the area of a GeoJSON geometry. */
export function measure({ type, coordinates }) {
  const parts = type.startsWith("Multi") ? coordinates : [coordinates];
  if (type.endsWith("Point")) return parts.length;
  return type.endsWith("String")
    ? parts.reduce((sum, line) => sum + lengthOf(line), 0)
    : parts.flat().reduce((sum, ring) => sum + areaOf(ring), 0);
}

export function distanceToLine([x, y], line, xScale = 1) {
  let least = Infinity;
  for (let i = 1; i < line.length; i++) {
    const [dx, dy] = [(line[i][0] - line[i - 1][0]) * xScale, line[i][1] - line[i - 1][1]];
    const [px, py] = [(x - line[i - 1][0]) * xScale, y - line[i - 1][1]];
    const t = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(px - t * dx, py - t * dy));
  }
  return least;
}
