import { readFileSync } from "node:fs";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import { type Context, Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { namesIn } from "../files.js";
import { follow } from "../query/follow.js";
import type { NetworkName } from "../query/route/route.js";
import { ATTRIBUTES } from "../store/vectors/attributes.js";
import { GEOJSON_TYPE, JSON_TYPE, placeIn, versioned, viewIn, wholeNumber, wrong } from "./http.js";
import { busy } from "./threads.js";
import { LIMITS } from "./limits.js";
import type { ServedStore } from "./served-store.js";
import type { Target } from "./work/cached-version.js";
import { themes } from "./work/themes.js";

const PAGE = new URL("page/", import.meta.url);
const TYPES: Partial<Record<string, string>> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
};

/** The page's files. A request only ever picks among them by name. */
export function pageRoutes(served: ServedStore): Hono {
  const app = new Hono();
  const send = (c: Context, name: string): Response =>
    c.body(readFileSync(new URL(name, PAGE)), 200, { "Content-Type": `${TYPES[extname(name)] ?? ""}; charset=utf-8` });
  for (const name of namesIn(fileURLToPath(PAGE)).filter((each) => TYPES[extname(each)]))
    app.get(`/page/${name}`, (c) => send(c, name));
  app.get("/page/themes.json", (c) => c.json(themes()));
  app.get("/page/backdrop.json", async (c) => {
    const make = async (): Promise<Uint8Array> =>
      Buffer.from(JSON.stringify(await served.groups.clicks.run("backdrop", undefined)));
    return c.body((await served.cached("backdrop", make)) as Uint8Array<ArrayBuffer>, 200, {
      "Content-Type": GEOJSON_TYPE,
    });
  });
  app.get("/", async (c, next) => {
    c.header("Vary", "Accept");
    return c.req.query("f") !== "json" && c.req.header("Accept")?.includes("text/html")
      ? send(c, "index.html")
      : next();
  });
  return app;
}

/** Sends the history now, and again whenever the channel moves. */
function eventsOf(served: ServedStore): (c: Context) => Response {
  let streams = 0;
  return (c) => {
    const choice = served.choiceOf(c);
    const { channel } = served.history(choice);
    if (streams >= LIMITS.streams) throw busy("too many maps are open");
    // Nothing would ever end the stream of a HEAD.
    if (c.req.method === "HEAD") return c.body(null, 200, { "Content-Type": "text/event-stream" });
    return streamSSE(c, async (stream) => {
      const send = async (): Promise<void> => stream.writeSSE({ data: JSON.stringify(served.history(choice)) });
      const ended = new Promise<void>((end) => {
        stream.onAbort(end);
      });
      streams++;
      try {
        const onSwitch = (): void => void send().catch(() => undefined);
        const follower = channel === null ? undefined : await follow(served.path, { channel, onSwitch });
        await send()
          .then(() => ended)
          .finally(() => follower?.close());
      } finally {
        streams--;
      }
    });
  };
}

/** What only the page asks for. */
export function mapRoutes(served: ServedStore): Hono {
  const { clicks, analyses } = served.groups;
  const feature = (c: Context, target: Target): Promise<object> =>
    clicks.run("details", {
      target,
      tile: c.req.query("tile") ?? "",
      row: wholeNumber("row", c.req.query("row"), 0),
      place: placeIn(c, "at"),
    });
  const picked = (c: Context, target: Target): Promise<object> => {
    const dataset = c.req.query("dataset");
    const attributes = Object.fromEntries(Object.entries(c.req.query()).filter(([name]) => ATTRIBUTES.has(name)));
    const drawn = dataset === undefined ? undefined : { dataset, origin: c.req.query("origin"), attributes };
    return clicks.run("picked", { target, place: placeIn(c, "at"), drawn });
  };
  const route = (c: Context, target: Target): Promise<object> => {
    const network = (c.req.query("network") ?? "road") as NetworkName;
    return analyses.run("route", { target, from: placeIn(c, "from"), to: placeIn(c, "to"), network }, c.req.raw);
  };
  const app = new Hono();
  app
    .get("/map/history", (c) => c.json(served.history(served.choiceOf(c))))
    .get("/map/events", eventsOf(served))
    .get(
      "/map/summary",
      versioned(served, JSON_TYPE, (_, target) => served.summaryOf(target)),
    )
    .get("/map/feature", versioned(served, JSON_TYPE, feature))
    .get("/map/picked", versioned(served, JSON_TYPE, picked))
    .get("/map/route", versioned(served, GEOJSON_TYPE, route))
    .get("/map/findings", async (c) =>
      c.json(
        await analyses.run("findings", { target: served.targetOf(served.choiceOf(c)), bbox: viewIn(c) }, c.req.raw),
      ),
    )
    .get("/map/comparison", async (c) => {
      const [from, to] = [{ at: c.req.query("with") ?? "" }, served.choiceOf(c)].map(
        (choice) => served.targetOf(choice).version,
      );
      if (from === null || to === null) throw wrong("what is compared", "two versions");
      return c.json(await analyses.run("comparison", { path: served.path, from, to }, c.req.raw));
    });
  return app;
}
