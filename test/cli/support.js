import { expect } from "vitest";
import { geocell } from "../support/tools.js";
import { databaseOf, sourceOf, town } from "../support/vpf.js";

export function ok(...args) {
  const { status, stdout, stderr } = geocell(...args);
  expect(status, stderr).toBe(0);
  return stdout;
}

export const json = (...args) => JSON.parse(ok(...args, "--json"));
export const newSource = () => sourceOf(databaseOf(town(-77, -37)));
