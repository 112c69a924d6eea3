/** Places in metres east and north of 45.3° N, 10.3° E. */
import { square } from "./support.js";

const ORIGIN = [10.3, 45.3];
const PER_DEGREE = [78_434, 111_138];

export const at = (...metres) => metres.map((value, axis) => ORIGIN[axis] + value / PER_DEGREE[axis]);
export const metresOf = (position) => ORIGIN.map((origin, axis) => (position[axis] - origin) * PER_DEGREE[axis]);
export const plot = (west, south, east, north) => square(...at(west, south), ...at(east, north));
