import type { VersionInfo } from "../../src/index.js";
import { groupBy } from "../../src/util.js";
import { describeMarking } from "../../src/versions/marking.js";
import { type Command, STORE } from "../common/options.js";
import { formatBytes, print, table } from "../common/output.js";

/** The newest child goes on in its parent's column, so a long history stays flat and only branches are indented. */
function drawTree(versions: VersionInfo[]): [prefix: string, version: VersionInfo][] {
  const children = groupBy(versions, ({ parent }) => parent);
  const lines: [string, VersionInfo][] = [];
  const draw = (start: VersionInfo, first: string, rest: string): void => {
    for (let version: VersionInfo | undefined = start; version;) {
      lines.push([version === start ? first : rest, version]);
      const own: VersionInfo[] = children.get(version.name) ?? [];
      for (const branch of own.slice(0, -1)) draw(branch, `${rest}├─`, `${rest}│ `);
      version = own.at(-1);
    }
  };
  for (const root of children.get(null) ?? []) draw(root, "", "");
  return lines;
}

function describe(versions: VersionInfo[]): string[] {
  if (versions.length === 0) return ["The store has no versions."];
  const rows = drawTree(versions).map(
    ([prefix, { name, channels, flat, created, files, bytes, marking, message, merged, location, missing }]) => [
      `${prefix}● ${name}`,
      channels.map((channel) => (flat.includes(channel) ? `${channel} (flat)` : channel)).join(", "),
      created.slice(0, 16).replace("T", " "),
      files,
      formatBytes(bytes),
      describeMarking(marking),
      [
        message,
        merged !== null && `[merges ${merged}]`,
        location !== null && `[in ${location}]`,
        missing.length > 0 && `[not available: ${missing.join(", ")} missing]`,
      ]
        .filter(Boolean)
        .join(" "),
    ],
  );
  return table([["version", "channels", "created (UTC)", "files", "size", "marking", "message"], ...rows]);
}

export const list: Command = (parser) =>
  parser.command(
    "list <store>",
    "Show the tree of versions, with channels and sizes",
    (command) => command.positional("store", STORE).example("$0 version list world", ""),
    async ({ store, json }) => {
      const { listVersions } = await import("../../src/versions/history.js");
      print(json, listVersions(store), describe);
    },
  );
