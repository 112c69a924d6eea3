import { defineConfig } from "vitest/config";

// Tests run the built package, as Node loads it, because worker threads cannot load TypeScript.
export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
