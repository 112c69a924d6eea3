/** What `repair` does about each rule, or why it can do nothing. */
import type { RuleId } from "./checks.js";

/**
 * Which findings of a rule are mended: `all`; those whose files can be `moved` to where their names say; or those that
 * the check has `flagged`. So are those of files that `also` matches, and with `ifUnreadable` those that cannot be read.
 */
export type Repair =
  { how: string; when: "all" | "moved" | "flagged"; also?: RegExp; ifUnreadable?: true } | { why: string };

const OWN_METADATA = /(^|\/)(Version|Configuration|Datasets|CDB_Attributes)\.xml$/;
const DERIVED_RASTER = /_D00[23]_[^/]*\.tif$/;

function moved(how: string): Repair {
  return { how, when: "moved" };
}

const MOVES = moved("Files whose names say where they belong go there, unless another file is there already.");
const ONLY_DERIVED = "A tile of MinMaxElevation or MaxCulture is made again.";
const OUTSIDE = { why: "It is a matter of where the versions lie, which no further version can change." };
const LOST = { why: "What the file was to hold is not known." };
const UNKNOWN = { why: "The right value is not in the files." };
const MODELER = { why: "Only the modeler knows what was meant, and clients load such a model." };
const TOPOLOGY = { why: "Which lines are joined is just what the ids are to say, so other ids would be a guess." };
const VPF = { why: "VPF is a source and never a base; ingest reads past what it can." };

export const REPAIRS: Record<RuleId, Repair> = {
  unreadable: LOST,
  "version-missing": { how: "The new version has one, and speaks for the chain.", when: "all" },
  "version-volume-root": OUTSIDE,
  "version-nested": OUTSIDE,
  "chain-link": { why: "Where the version has gone is not known." },
  "chain-cycle": OUTSIDE,
  "chain-length": OUTSIDE,
  "root-entry": moved("A tile goes to its folder. Anything else may be wanted, and stays."),
  "stray-file": moved("A tile goes to its folder. Anything else may be wanted, and stays."),
  "letter-case": MOVES,
  "metadata-schema": {
    how: "The new version has its own links and attribute files. Others get their edition and plain numbers, and one that is no XML is set aside.",
    when: "flagged",
    also: new RegExp(`${OWN_METADATA.source}|_Attributes\\.xml$`),
    ifUnreadable: true,
  },
  "metadata-form": { how: "The file gets its edition's namespace.", when: "flagged", also: OWN_METADATA },
  "attributes-metadata": { how: "The new version has the file.", when: "all" },
  "lights-file": { why: "The client's name is not known." },
  "light-type": UNKNOWN,
  "mixed-encodings": { why: "Either encoding may be the wanted one; export --format cdb --vectors converts." },
  "geocell-folder": MOVES,
  "geocell-zone": moved(
    "Tiles of other geocells go there. Those that are named for this one would have to be tiled again.",
  ),
  "dataset-folder": MOVES,
  "lod-folder": MOVES,
  "tile-name": moved("Its numbers get the right count of digits."),
  "tile-place": MOVES,
  "tile-selectors": { why: "Which component was meant is not known." },
  deprecated: { why: "Clients still read it, and its current form needs choices." },
  "tile-extension": { why: "The file may be a draft or a preview of a tile, and need not be one." },
  "file-set": { how: "A lost .shx is made from the .shp. The other two cannot be made.", when: "flagged" },
  "file-set-mixed": { how: "The three files go into one version.", when: "flagged" },
  "lod-gap": { how: "The missing tiles are made from the finer ones.", when: "all" },
  "subordinate-without-primary": { why: "The terrain is not in the files." },
  "library-folder": MOVES,
  "gtmodel-name": MOVES,
  "mmodel-name": MOVES,
  "texture-name": moved("A texture with a valid name goes to its folder."),
  "navigation-name": moved("A table with a wrong case or count of digits is renamed."),
  "navigation-keys": { why: "Geocell does not read the attributes of Volume 12." },
  shapefile: { how: "The index and the box in the header are made again. Broken shapes are lost.", when: "flagged" },
  dbf: { how: "A connection file is made again.", when: "flagged", also: /_D20\d_S001_T01[15]_/ },
  geopackage: LOST,
  "geopackage-tables": { why: "Clients read it; export --format cdb --vectors shp, and back, gives the usual tables." },
  "shape-type": { why: "Either the name or the content may be the wrong one." },
  "vertex-limit": { how: "Finer tiles get all its features, and it keeps the most significant.", when: "all" },
  coordinates: { why: "Their coordinate system is not known." },
  "tile-bounds": { how: "What lies outside goes to the tiles that it lies in.", when: "flagged" },
  polygon: { how: "It becomes the valid polygons that cover the same ground, if it covers any.", when: "flagged" },
  "attribute-type": UNKNOWN,
  "attribute-range": UNKNOWN,
  "attribute-missing": UNKNOWN,
  "attribute-advised": UNKNOWN,
  "attribute-place": { why: "The producer's own clients may look for it there." },
  "class-link": UNKNOWN,
  "extended-link": UNKNOWN,
  "extended-definition": { why: "What the code means is not in the files." },
  "light-code": { why: "What the code means is not in the files." },
  "network-dataset": { why: "The feature has no junctions, and the network would need them." },
  "junction-missing": TOPOLOGY,
  "junction-place": TOPOLOGY,
  "junction-cut": TOPOLOGY,
  "tile-connections": { how: "It is made from the tile's lines.", when: "all" },
  "dataset-connections": { how: "It is made from the junctions that networks share.", when: "all" },
  "figure-point": { why: "Which vertex was meant is not known." },
  constraint: UNKNOWN,
  hypsography: { why: "Whether it is to shape the terrain is not known." },
  "power-line-attributes": UNKNOWN,
  heights: { why: "Any of the values may be the wrong one." },
  "material-table": { how: "A table gets its edition and plain numbers. Wrong weights stay.", when: "flagged" },
  "material-base": UNKNOWN,
  "material-table-count": { why: "Which table a feature means is not known." },
  "material-missing": { why: "The material is not in the files." },
  "raster-file": {
    how: `A tile of heights that can be read is written in CDB's profile. ${ONLY_DERIVED}`,
    when: "flagged",
    also: DERIVED_RASTER,
  },
  "raster-size": {
    how: `${ONLY_DERIVED} Resampling others would change measured values.`,
    when: "flagged",
    also: DERIVED_RASTER,
  },
  "raster-type": {
    how: `${ONLY_DERIVED} What the channels of others mean is not known.`,
    when: "flagged",
    also: DERIVED_RASTER,
  },
  "raster-values": UNKNOWN,
  jpeg2000: { why: "It is broken, or has channels that would be lost." },
  "jpeg2000-metadata": UNKNOWN,
  archive: LOST,
  "archive-member": { how: "A member gets its name without folders, in the right case.", when: "flagged" },
  "archive-size": {
    how: "It is deflated. If that is not enough, its largest models move to finer tiles.",
    when: "all",
  },
  "model-size": { why: "Clients load it, and models that were moved would appear later than their producer chose." },
  "model-file": LOST,
  "model-protrusion": MODELER,
  "t2d-tile": MODELER,
  "t2d-layers": MODELER,
  "model-header": MODELER,
  "model-zone": MODELER,
  "model-reference": { how: "A file that is found by its name gets a relative path.", when: "flagged" },
  "model-origin": MODELER,
  "model-geometry": MODELER,
  "model-lod": MODELER,
  "model-switch": MODELER,
  "model-articulation": MODELER,
  "model-point": MODELER,
  "model-textures": { how: "Missing mipmaps are made from the larger ones.", when: "flagged" },
  "texture-file": { why: "It is broken, or would have to be resampled." },
  "model-attributes": UNKNOWN,
  "model-missing": {
    how: "One with its name in another case is renamed, and a coarser LOD is made from a finer one.",
    when: "flagged",
  },
  "texture-missing": { how: "A texture that is found by its name gets the right path.", when: "flagged" },
  descriptor: {
    how: "It gets its model's codes and plain numbers. One that cannot be read is made from the model's name.",
    when: "flagged",
    ifUnreadable: true,
  },
  "descriptor-missing": { how: "It is made from the model's name.", when: "all" },
  interior: { why: "The missing part is not in the files." },
  "pylon-attach-points": { why: "Which model is the wrong one is not known." },
  "vpf-table": VPF,
  "vpf-column": VPF,
  "vpf-absent": VPF,
  "vpf-index": VPF,
  "vpf-row-id": VPF,
  "vpf-key": VPF,
  "vpf-ring": VPF,
  "vpf-ring-twice": VPF,
  "vpf-value": VPF,
  "min-max-elevation": { how: "It is made from the terrain.", when: "all" },
  "max-culture": { how: "It is made from the features.", when: "all" },
  "connection-files": { how: "It is made from the junctions that networks share.", when: "all" },
  descriptors: { how: "It is made from the model's name.", when: "all" },
  "model-paths": { how: "The path is put right.", when: "all" },
};
