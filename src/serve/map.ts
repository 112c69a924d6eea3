import { readFileSync, readdirSync } from "node:fs";
import { extname } from "node:path";
import { type Context, Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { follow } from "../query/follow.js";
import type { NetworkName } from "../query/route/route.js";
import { GEOJSON_TYPE, JSON_TYPE, placeIn, versioned, viewIn, wholeNumber, wrong } from "./http.js";
import { busy } from "./lanes.js";
import { LIMITS } from "./limits.js";
import type { Site } from "./site.js";
import type { Target } from "./work/scene.js";
import { themes } from "./work/themes.js";

const PAGE = new URL("page/", import.meta.url);
const TYPES: Partial<Record<string, string>> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
};

/** The page's files. A request only ever picks among them by name. */
export function pageRoutes(site: Site): Hono {
  const app = new Hono();
  const send = (c: Context, name: string): Response =>
    c.body(readFileSync(new URL(name, PAGE)), 200, { "Content-Type": `${TYPES[extname(name)] ?? ""}; charset=utf-8` });
  for (const name of readdirSync(PAGE).filter((each) => TYPES[extname(each)]))
    app.get(`/page/${name}`, (c) => send(c, name));
  app.get("/page/themes.json", (c) => c.json(themes()));
  app.get("/page/backdrop.json", async (c) => {
    const make = async (): Promise<Uint8Array> =>
      Buffer.from(JSON.stringify(await site.lanes.clicks.run("backdrop", undefined)));
    return c.body((await site.cached("backdrop", make)) as Uint8Array<ArrayBuffer>, 200, {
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
function eventsOf(site: Site): (c: Context) => Response {
  let streams = 0;
  return (c) => {
    const choice = site.choiceOf(c);
    const { channel } = site.history(choice);
    if (streams >= LIMITS.streams) throw busy("too many maps are open");
    // Nothing would ever end the stream of a HEAD.
    if (c.req.method === "HEAD") return c.body(null, 200, { "Content-Type": "text/event-stream" });
    return streamSSE(c, async (stream) => {
      const send = async (): Promise<void> => stream.writeSSE({ data: JSON.stringify(site.history(choice)) });
      const ended = new Promise<void>((end) => {
        stream.onAbort(end);
      });
      streams++;
      try {
        const onSwitch = (): void => void send().catch(() => undefined);
        const follower = channel === null ? undefined : await follow(site.path, { channel, onSwitch });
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
export function mapRoutes(site: Site): Hono {
  const { clicks, analyses } = site.lanes;
  const feature = (c: Context, target: Target): Promise<object> =>
    clicks.run("details", {
      target,
      tile: c.req.query("tile") ?? "",
      row: wholeNumber("row", c.req.query("row"), 0),
      place: placeIn(c, "at"),
    });
  const route = (c: Context, target: Target): Promise<object> => {
    const network = (c.req.query("network") ?? "road") as NetworkName;
    return analyses.run("route", { target, from: placeIn(c, "from"), to: placeIn(c, "to"), network }, c.req.raw);
  };
  const app = new Hono();
  app
    .get("/map/history", (c) => c.json(site.history(site.choiceOf(c))))
    .get("/map/events", eventsOf(site))
    .get(
      "/map/summary",
      versioned(site, JSON_TYPE, (_, target) => site.summaryOf(target)),
    )
    .get("/map/feature", versioned(site, JSON_TYPE, feature))
    .get("/map/route", versioned(site, GEOJSON_TYPE, route))
    .get("/map/findings", async (c) =>
      c.json(await analyses.run("findings", { target: site.targetOf(site.choiceOf(c)), bbox: viewIn(c) }, c.req.raw)),
    )
    .get("/map/comparison", async (c) => {
      const [from, to] = [{ at: c.req.query("with") ?? "" }, site.choiceOf(c)].map(
        (choice) => site.targetOf(choice).version,
      );
      if (from === null || to === null) throw wrong("what is compared", "two versions");
      return c.json(await analyses.run("comparison", { path: site.path, from, to }, c.req.raw));
    });
  return app;
}
