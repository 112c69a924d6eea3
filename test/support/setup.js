import { afterAll } from "vitest";
import { clearScratch } from "./tools.js";

afterAll(clearScratch);
