/** Finds the built-up areas whose buildings no source maps, and what their houses must keep clear of. */
import { meets } from "../../geometry/box.js";
import { polygonRegion } from "../../geometry/region.js";
import { isAmong } from "../../store/dictionaries.js";
import { DISTRICTS } from "../../store/generation.js";
import { isBuried } from "../../store/vectors/buried.js";
import { ROADS } from "../../store/vectors/components.js";
import { featureKey } from "../../store/vectors/feature.js";
import { once, sumOf } from "../../util.js";
import { buildingTable } from "../buildings/table.js";
import { coveringsOf } from "../ground.js";
import { ruledIn } from "../models/choice.js";
import { openGroundIn } from "../models/woods.js";
import { plotOn, surveysOf } from "../plots.js";
import { type Item, compareItems, rulesFinder } from "../scene.js";
import { type Clearing, type Site, clearingOf, hectaresOf } from "../site.js";
import { MAPPED_LAMP, type Quarter, REACH, type Street, TOWN_LOD, settle } from "./lots.js";

/** Metres kept free round a building that is mapped as a point and has no model. */
const UNMODELLED = 12;
/** Metres kept free on each side of a line that is not drawn on the ground, such as a power line. */
const BESIDE_LINE = 8;

const streetRulesOf = once(() => rulesFinder(buildingTable().streets));

function streetsIn(site: Site): Street[] {
  const roads = site.consult(({ kind, dataset }) => kind === "line" && dataset === ROADS).sort(compareItems);
  return coveringsOf(roads).flatMap(({ item, width }) => {
    const rule = streetRulesOf()(item).at(0);
    if (!rule) return [];
    const { hasHouses, isMain } = rule;
    return {
      ...clearingOf(item, width / 2),
      text: `street ${width} ${String([hasHouses, isMain])}`,
      hasHouses,
      isMain,
    };
  });
}

function quartersIn(site: Site, buildings: readonly Item[]): Quarter[] {
  const { districts, mappedDensity } = buildingTable();
  return site.once(ruledIn).flatMap(({ item, rule }) => {
    const district = DISTRICTS.find((each) => each === rule.model);
    if (!district || item.kind !== "area") return [];
    const region = polygonRegion([item.shape]);
    const isWithin = ({ box, shape }: Item): boolean =>
      meets(box, item.box) && region.reaches("point", [shape[0].subarray(0, 3)]);
    const isMapped = sumOf(buildings, (each) => Number(isWithin(each))) >= mappedDensity * hectaresOf(item);
    const { density = districts[district].density, height } = rule;
    const text = JSON.stringify([featureKey(item.source), district, density, height, isMapped]);
    return { item, shape: item.shape, box: item.box, text, district: districts[district], density, height, isMapped };
  });
}

/** What is mapped keeps its room whether or not it gets a model. */
function obstaclesIn(site: Site, mapped: readonly Item[]): Clearing[] {
  const { open } = buildingTable();
  const areas = site.consult(
    (item) =>
      item.kind === "area" && isAmong(open, item.attributes.FACC) && !isBuried(item.attributes, item.source.attributes),
  );
  const own = mapped.map((item) => clearingOf(item, { point: UNMODELLED, line: BESIDE_LINE, area: 0 }[item.kind]));
  return [...site.once(openGroundIn), ...site.clearings, ...own, ...areas.map((item) => clearingOf(item, 0))];
}

export function furnish(site: Site): void {
  const mapped = site
    .once(ruledIn)
    .flatMap(({ item, rule }) => (DISTRICTS.some((each) => each === rule.model) ? [] : item));
  const quarters = quartersIn(
    site,
    mapped.filter(({ attributes }) => isAmong("AL013 AL015", attributes.FACC)),
  );
  const streets = streetsIn(site);
  const lamps = site
    .consult(({ attributes }) => attributes.FACC === "AQ161")
    .map((item) => ({ ...clearingOf(item, 2), text: MAPPED_LAMP }));
  if (quarters.length === 0) return;
  const near = [...streets, ...lamps, ...obstaclesIn(site, mapped)];
  for (const survey of surveysOf(site.cell, quarters, near, REACH, TOWN_LOD))
    site.plots.push(
      plotOn("towns", survey, (own) => {
        settle(own, survey);
      }),
    );
}
