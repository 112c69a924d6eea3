import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const SLOW = "test/**/*.slow.test.js";

// Tests run the built package, as Node loads it, because worker threads cannot load TypeScript.
export default defineConfig({
  test: {
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 600_000,
    hookTimeout: 600_000,
    maxWorkers: availableParallelism(),
    setupFiles: ["test/support/setup.js"],
    projects: [
      // Its files share processes, so the package is loaded and optimised once in each.
      {
        extends: true,
        test: {
          name: "quick",
          include: ["test/**/*.test.js"],
          exclude: [SLOW],
          isolate: false,
          env: { SCRATCH_IN_MEMORY: "true" },
        },
      },
      { extends: true, test: { name: "slow", include: [SLOW] } },
    ],
  },
});
