import { createHash, hash } from "node:crypto";
import { readSync } from "node:fs";
import { withOpen } from "./files.js";

/** In hexadecimal, cut to some digits if they are given. */
export function sha256(content: Uint8Array | string, digits?: number): string {
  return hash("sha256", content).slice(0, digits);
}

let buffer: Buffer | undefined;

export function hashOfFile(file: string): string {
  const sum = createHash("sha256");
  const chunk = (buffer ??= Buffer.allocUnsafe(1 << 20));
  withOpen(file, (fd) => {
    for (let size; (size = readSync(fd, chunk)) > 0;) sum.update(chunk.subarray(0, size));
  });
  return sum.digest("hex");
}
