import { type Context, Hono } from "hono";
import { ATTRIBUTES, POINTERS } from "../store/vectors/attributes.js";
import { usageOf } from "../store/vectors/components.js";
import { GEOJSON_TYPE, JSON_TYPE, boxIn, linkTo, versioned, wholeNumber } from "./http.js";
import { LIMITS } from "./limits.js";
import { OPENAPI_TYPE, openApi } from "./openapi.js";
import { taking } from "./parameters.js";
import { type ServedStore, missing } from "./served-store.js";
import type { Collection } from "./work/collections.js";
import type { Target } from "./work/cached-version.js";

const CONFORMANCE = ["core", "oas30", "geojson"].map(
  (name) => `http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/${name}`,
);
const CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";
const SCHEMA_TYPE = "application/schema+json";

function link(rel: string, type: string, href: string): object {
  return { rel, type, href };
}

function describe(c: Context, { id, extent }: Collection): object {
  const path = `/collections/${id}`;
  return {
    id,
    title: id.replaceAll("_", " "),
    itemType: "feature",
    crs: [CRS84],
    extent: { spatial: { bbox: [extent], crs: CRS84 } },
    links: [
      link("self", JSON_TYPE, linkTo(c, path)),
      link("items", GEOJSON_TYPE, linkTo(c, `${path}/items`)),
      // GDAL 3.6 follows only the second spelling, and else guesses the columns from ten features.
      ...["describedby", "describedBy"].map((rel) => link(rel, SCHEMA_TYPE, linkTo(c, `${path}/schema`))),
    ],
  };
}

/** A client that took its columns from the first page would miss any that only later features have. */
function schemaOf({ id, component }: Collection): object {
  const symbols = [...(usageOf(component)?.used ?? [])].filter((name) => !POINTERS.some((each) => each === name));
  const columns = symbols
    .flatMap((name) => ATTRIBUTES.get(name) ?? [])
    .map(({ name, type, decimals, title }) => {
      return [
        name,
        { title, type: type === "L" ? "boolean" : type === "C" ? "string" : decimals ? "number" : "integer" },
      ] as const;
    });
  const properties = { type: "object", properties: Object.fromEntries(columns) };
  return { $schema: "http://json-schema.org/draft-07/schema#", title: id, type: "object", properties: { properties } };
}

/** OGC API Features, Part 1. */
export function featureRoutes(served: ServedStore): Hono {
  const { pages } = served.groups;
  const collections = (target: Target): Promise<Collection[]> =>
    served.remembered(`collections ${target.tag}`, () => pages.run("collections", { target }));
  const collectionOf = async (c: Context, target: Target): Promise<Collection> => {
    const found = (await collections(target)).find(({ id }) => id === c.req.param("collection"));
    if (!found) throw missing(`there is no collection ${c.req.param("collection") ?? ""}`);
    return found;
  };
  const landing = (c: Context, { version }: Target): object => ({
    title: served.title,
    description: version === null ? "A CDB data store" : `Version ${version} of a CDB data store`,
    links: [
      link("self", JSON_TYPE, linkTo(c, "/", { f: "json" })),
      link("service-desc", OPENAPI_TYPE, linkTo(c, "/api")),
      link("conformance", JSON_TYPE, linkTo(c, "/conformance")),
      link("data", JSON_TYPE, linkTo(c, "/collections")),
      ...["vectors", "imagery", "terrain"].map((name) => link("related", JSON_TYPE, linkTo(c, `/tiles/${name}.json`))),
    ],
  });
  const items = async (c: Context, target: Target): Promise<string> => {
    const query = c.req.query() as Partial<Record<string, string>>;
    const limit = Math.min(wholeNumber("limit", query.limit ?? `${LIMITS.defaultPage}`, 1), LIMITS.pageFeatures);
    const [offset, bbox] = [wholeNumber("offset", query.offset ?? "0", 0), boxIn(c) ?? ([-180, -90, 180, 90] as const)];
    const { id, component } = await collectionOf(c, target);
    const routing = { key: [target.tag, id, bbox].join() };
    const { features, count, hasMore } = await served.remembered([routing.key, offset, limit].join(), () =>
      pages.run("page", { target, component, bbox, offset, limit }, routing),
    );
    const path = `/collections/${id}/items`;
    // The next page names the version, so that a switch does not change the list under a client.
    const next = linkTo(c, path, { ...c.req.query(), offset: `${offset + count}` }, target.version);
    const links = [
      link("self", GEOJSON_TYPE, linkTo(c, path, c.req.query())),
      ...(hasMore ? [link("next", GEOJSON_TYPE, next)] : []),
    ];
    const head = {
      type: "FeatureCollection",
      marking: (await served.summaryOf(target)).marking ?? undefined,
      numberReturned: count,
      links,
    };
    return `${JSON.stringify(head).slice(0, -1)},"features":[${features}]}`;
  };
  const item = async (c: Context, target: Target): Promise<object> => {
    const [{ id: name, component }, id = ""] = [await collectionOf(c, target), c.req.param("id")];
    const feature = await pages.run("item", { target, component, id });
    if (!feature) throw missing(`${name} has no feature ${id}`);
    const path = `/collections/${name}`;
    const links = [
      link("self", GEOJSON_TYPE, linkTo(c, `${path}/items/${feature.id}`)),
      link("collection", JSON_TYPE, linkTo(c, path)),
    ];
    return { ...feature, marking: (await served.summaryOf(target)).marking ?? undefined, links };
  };
  const list = async (c: Context, target: Target): Promise<object> => ({
    links: [link("self", JSON_TYPE, linkTo(c, "/collections"))],
    collections: (await collections(target)).map((each) => describe(c, each)),
  });
  const app = new Hono();
  app
    .get("/", taking(), versioned(served, JSON_TYPE, landing))
    .get("/conformance", taking(), (c) => c.json({ conformsTo: CONFORMANCE }))
    .get(
      "/api",
      taking(),
      versioned(served, OPENAPI_TYPE, (c) => openApi(served.title, linkTo(c, "").split("?")[0])),
    )
    .get("/collections", taking(), versioned(served, JSON_TYPE, list))
    .get(
      "/collections/:collection",
      taking(),
      versioned(served, JSON_TYPE, async (c, target) => describe(c, await collectionOf(c, target))),
    )
    .get(
      "/collections/:collection/schema",
      taking(),
      versioned(served, SCHEMA_TYPE, async (c, target) => schemaOf(await collectionOf(c, target))),
    )
    .get(
      "/collections/:collection/items",
      taking("bbox", "datetime", "limit", "offset"),
      versioned(served, GEOJSON_TYPE, items),
    )
    .get("/collections/:collection/items/:id", taking(), versioned(served, GEOJSON_TYPE, item));
  return app;
}
