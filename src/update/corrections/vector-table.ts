/** Corrections to a source of vectors. */
import { GeocellError } from "../../errors.js";
import { featuresOfLayer } from "../../formats/layers/features.js";
import { surveyOf } from "../../formats/layers/survey.js";
import { Scratch } from "../../formats/scratch.js";
import { type Box, boxOf } from "../../geometry/box.js";
import { lengthInMetres } from "../../geometry/geodesy.js";
import { reversed } from "../../geometry/path.js";
import { type Repair, withRepair } from "../../geometry/repair.js";
import { type Remapper, ownValues } from "../../sources/vectors/mapping/remapper.js";
import { Placer } from "../../sources/vectors/place.js";
import { componentKey } from "../../store/names/datasets.js";
import { MAX_LENGTH } from "../../store/vectors/attributes.js";
import type { Wanted } from "../../store/vectors/catalog.js";
import { type FeatureSource, type SourceName, featureKey, roundedOut } from "../../store/vectors/feature.js";
import { definitionTypeOf } from "../../store/vectors/provenance.js";
import { erase } from "../../tiling/erase.js";
import { groundLostTo, shapesGround } from "../../tiling/ground.js";
import { groupBy } from "../../util.js";
import type { Correction, Facts } from "../../versions/corrections.js";
import type { CellChange } from "../change.js";
import { isLink, vertexKeys, withJunctions } from "./junctions.js";
import { type Row, type RowClass, type Scope, figuresIn, outcomeOf, targetOf } from "./row.js";
import type { Exchange, StoredRow, Table } from "./table.js";
import {
  type Piece,
  type PieceReader,
  type Pieces,
  byKind,
  hasOwnHeights,
  kindOfPiece,
  packed,
  rowOfPieces,
  unpacked,
} from "./vector-rows.js";

type Found = Record<keyof Pieces, Piece[]>;

/** As `remove --bbox` cuts them, a box at a time. */
function cutPieces({ shown, ground }: Found, boxes: readonly Box[], repair: Repair): Found {
  for (const box of boxes) {
    const erasure = { boxes: [box], side: "inside" } as const;
    for (const [cell, own] of groupBy(shown, (piece) => piece.cell)) {
      const kept = ground.filter((piece) => piece.cell === cell);
      ground = ground.concat(groundLostTo(erasure, own, kept, repair).map((piece) => ({ ...piece, cell })));
    }
    shown = shown.flatMap((piece) =>
      erase(kindOfPiece(piece), piece, erasure, repair).map((left) => (left === piece ? piece : { ...piece, ...left })),
    );
  }
  return { shown, ground };
}

export class VectorTable implements Table<Pieces> {
  constructor(
    private readonly source: SourceName,
    readonly remapper: Remapper,
    private readonly reader: PieceReader,
  ) {}

  async rowsIn(scope: Scope): Promise<StoredRow<Pieces>[]> {
    const found = await this.reader.rowsIn(scope);
    return found.flatMap(({ shown, ground }) => rowOfPieces(this.remapper, shown, ground) ?? []);
  }

  rowOf({ shown, ground }: Pieces): StoredRow<Pieces> | undefined {
    return rowOfPieces(this.remapper, unpacked(shown), unpacked(ground));
  }

  componentsOf(row: RowClass & Facts): number[] {
    const kinds = new Set(figuresIn(row.geometry).map(({ kind }) => kind));
    return [...kinds]
      .flatMap((kind) => this.remapper.map(row, kind, false))
      .map(({ component }) => componentKey(component));
  }

  looksAlike(row: Row, { values }: Facts): boolean {
    const [{ kind }] = figuresIn(row.geometry);
    const [now, before] = [row, { ...row, values }].map((each) => JSON.stringify(this.remapper.map(each, kind, false)));
    return now === before;
  }

  /** Whether the mapping makes of a row what the store has. It may not for a source whose own mapping is unknown. */
  isMappedAlike(row: StoredRow<Pieces>): boolean {
    return byKind(unpacked(row.content.shown)).every(([kind, [piece]]) =>
      this.remapper.map(row, kind, piece.attributes.AHGT === true).some(({ component, attributes, material }) => {
        const symbols = Object.keys({ ...attributes, ...piece.attributes }).filter((symbol) => symbol !== "LENL");
        const isPlaced = componentKey(component) === piece.component && material === piece.material;
        return isPlaced && symbols.every((symbol) => attributes[symbol] === piece.attributes[symbol]);
      }),
    );
  }

  verticesOf({ coverage, geometry = null }: Correction): string[] {
    return figuresIn(geometry).flatMap(({ kind, shape }) => (kind === "line" ? vertexKeys(coverage, shape[0]) : []));
  }

  meets({ shown }: Pieces, vertices: ReadonlySet<string>): boolean {
    return shown
      .filter(isLink)
      .some(({ source, shape }) => vertexKeys(source?.coverage ?? "", shape[0]).some((key) => vertices.has(key)));
  }

  cut(content: Pieces, boxes: readonly Box[]): Promise<Pieces> {
    const before = { shown: unpacked(content.shown), ground: unpacked(content.ground) };
    return withRepair((repair) => {
      const { shown, ground } = cutPieces(before, boxes, repair);
      const isWhole = shown.length === before.shown.length && shown.every((piece, i) => piece === before.shown[i]);
      return isWhole ? content : packed(shown, ground);
    });
  }

  corrected(corrections: readonly Correction[], originals: ReadonlyMap<string, Pieces>): Promise<Map<string, Pieces>> {
    return withRepair((repair) => {
      const rows = new Map<string, Found>();
      for (const [key, { shown, ground }] of originals)
        rows.set(key, { shown: unpacked(shown), ground: unpacked(ground) });
      for (const correction of corrections) {
        const key = targetOf(correction);
        const { shown = [], ground = [] } = rows.get(key) ?? {};
        if (correction.isDeleted) rows.delete(key);
        else if (correction.geometry !== undefined)
          rows.set(
            key,
            cutPieces({ shown: this.drawn(correction, repair), ground: [] }, correction.gaps ?? [], repair),
          );
        else
          rows.set(key, {
            shown: this.remapped(shown, correction),
            ground: this.remapped(ground, correction).filter(shapesGround),
          });
      }
      const redrawn = new Set(corrections.filter(({ geometry }) => geometry !== undefined).map(targetOf));
      const joined = withJunctions(new Map([...rows].map(([key, { shown }]) => [key, shown])), redrawn);
      return new Map([...rows].map(([key, { ground }]) => [key, packed(joined.get(key) ?? [], ground)]));
    });
  }

  placesOf({ shown, ground }: Pieces): string[] {
    return [...shown, ...ground].map(({ cell }) => cell);
  }

  attributesOf(correction: Correction): Wanted[] {
    const values = Object.entries(ownValues(outcomeOf(correction).values));
    return values.flatMap(([name, value]) =>
      value === null ? [] : { name, description: name, type: definitionTypeOf(value) },
    );
  }

  hand(exchanges: readonly Exchange<Pieces>[], at: (place: string) => CellChange): Promise<void> {
    const workIn = ({ cell }: { cell: string }): NonNullable<CellChange["corrections"]> =>
      (at(cell).corrections ??= { withdrawn: [], components: [], reshapes: false, shown: [], ground: [] });
    for (const { old, now } of exchanges) {
      for (const piece of unpacked([...(old?.shown ?? []), ...(old?.ground ?? [])])) {
        const work = workIn(piece);
        if (piece.source) work.withdrawn.push(featureKey(piece.source));
        if (!work.components.includes(piece.component)) work.components.push(piece.component);
        work.reshapes ||= shapesGround(piece);
      }
      for (const place of ["shown", "ground"] as const)
        for (const piece of unpacked(now?.[place] ?? [])) workIn(piece)[place].push(piece);
    }
    return Promise.resolve();
  }

  /** A null is kept only where the source had a value, since only then does its name have a code. */
  private originOf(correction: Correction): FeatureSource {
    const { database, library } = this.source;
    const { coverage, class: name, id, values } = outcomeOf(correction);
    const known = correction.was?.values ?? {};
    const given = Object.entries(ownValues(values)).filter(([key, value]) => value !== null || key in known);
    return { database, library, coverage, class: name, id, attributes: Object.fromEntries(given) };
  }

  /** A row with a geometry of its own is placed as an ingest would. */
  private drawn(correction: Correction, repair: Repair): Piece[] {
    const row = outcomeOf(correction);
    const pieces: Piece[] = [];
    const refuse = ({ message }: Error): never => {
      throw new GeocellError("input", message);
    };
    const layer = {
      place: row.class,
      description: "",
      columns: [],
      rows: [{ id: row.id, values: [], figures: figuresIn(row.geometry) }],
    };
    const scratch = new Scratch();
    const survey = surveyOf(layer, scratch);
    scratch.remove();
    const reporter = { warn: this.remapper.note, absent: this.remapper.note, damage: refuse };
    const placer = new Placer({ add: (cell, feature) => void pieces.push({ ...feature, cell }) }, repair);
    for (const feature of featuresOfLayer(layer, survey, { isProjected: false }, repair, reporter)) {
      if (feature.adjustments.has("repaired")) this.remapper.note("a boundary crossed itself and was repaired");
      const map: Parameters<Placer["place"]>[2]["map"] = (_, kind, hasHeights) =>
        this.remapper.map(row, kind, hasHeights);
      placer.place(feature, this.originOf(correction), { map }, this.remapper.note);
    }
    if (pieces.length > 0) return pieces;
    throw new GeocellError("input", `${row.class}: a line without length, or an area without extent, cannot be stored`);
  }

  /** Other values leave a row's pieces as they are cut, so that its junctions stay. */
  private remapped(pieces: readonly Piece[], correction: Correction): Piece[] {
    const row = outcomeOf(correction);
    const source = this.originOf(correction);
    return byKind(pieces).flatMap(([kind, own]) => {
      const [before] = this.remapper.map({ ...row, values: correction.was?.values ?? {} }, kind, false);
      return own.flatMap((piece) => {
        const hasHeights = hasOwnHeights(piece, before.z);
        const all = this.remapper.map(row, kind, hasHeights);
        return all.map(({ component: into, attributes, material, model, z = 0, isReversed }): Piece => {
          const component = componentKey(into);
          const level = hasHeights
            ? piece.shape
            : piece.shape.map((path) => path.map((value, i) => (i % 3 === 2 ? z : value)));
          const LENL = piece.attributes.LENL ?? Math.min(Math.round(lengthInMetres(level[0])), MAX_LENGTH);
          return {
            cell: piece.cell,
            component,
            material,
            shape: isReversed === before.isReversed ? level : level.map(reversed),
            attributes: isLink({ component }) ? { LENL, ...attributes } : attributes,
            source,
            part: piece.part,
            extent: piece.extent ?? (all.length > 1 ? roundedOut(boxOf(piece.shape)) : undefined),
            modelLods: kind === "point" ? model?.lods : undefined,
          };
        });
      });
    });
  }
}
