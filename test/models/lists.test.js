import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Document, NodeIO } from "@gltf-transform/core";
import { EXTMeshoptCompression, KHRDracoMeshCompression } from "@gltf-transform/extensions";
import draco from "draco3dgltf";
import { MeshoptEncoder } from "meshoptimizer";
import { encode as encodePng } from "fast-png";
import { encode as encodeJpeg } from "jpeg-js";
import { describe, expect, test } from "vitest";
import { decodeImage } from "../../dist/src/formats/raster/decode.js";
import { ingest, inspect, validate } from "../../dist/src/index.js";
import { sgi } from "../support/media.js";
import { drawingsOf, filesOf, listOf, placed, seenByOsg, tilesOf, unpacked, whereabouts } from "../support/models.js";
import { block, openFlight } from "../support/openflight.js";
import { fresh, geocell, testWith, writeFiles } from "../support/tools.js";
import { featuresOf } from "../support/vpf.js";

const HUT = { "models/hut.flt": openFlight(block(10, 6, 4)) };

describe("a list gives the same store however it is saved", () => {
  const PLAIN =
    'lon,lat,file,facc,name,size,heading\n10.5,45.25,models/hut.flt,AL015,Café,12.5,90\n-1.125,45,models/hut.flt,AL015,"a, b",1500,\n';
  const EUROPEAN =
    "lon;lat;file;facc;name;size;heading\n10,5;45,25;models/hut.flt;AL015;Café;12,5;90\n-1,125;45;models/hut.flt;AL015;a, b;1.500,0;\n";
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
  test.each([
    ["with a byte-order mark and CRLF", `\ufeff${PLAIN.replaceAll("\n", "\r\n")}`],
    ["with the line ends of an old Mac", PLAIN.replaceAll("\n", "\r")],
    ["with semicolons and decimal commas", EUROPEAN],
    ["as Unicode text with tabs", utf16(EUROPEAN.replaceAll(";", "\t"))],
    ["big-endian", utf16(PLAIN).swap16()],
    ["in a Windows code page", Buffer.from(EUROPEAN, "latin1")],
    ["with accents apart from their letters", PLAIN.normalize("NFD")],
    [
      "under a title, with blank rows and columns",
      `sep=;\nSite "A" survey;;\n;;;\n\n${EUROPEAN.replaceAll("\n", ";;\n;;;\n")}`,
    ],
    [
      "in other letter case, with spaces and backslashes",
      PLAIN.replace(/.*/, " Longitude , LATITUDE ,File,FACC,Name,Size,Heading")
        .replaceAll("models/hut.flt,AL015,", " Models\\HUT.FLT , al015 , ")
        .replace(/HUT.FLT/g, "hut.flt"),
    ],
    [
      "with quoted decimal commas",
      PLAIN.replace("10.5,45.25", '"10,5","45,25"').replace("12.5", '"12,5"').replace("-1.125", '"\u22121,125"'),
    ],
  ])("%s", async (_, saved) => {
    const [a, b] = [await placed(listOf(PLAIN, HUT)), await placed(listOf(saved, HUT))];
    expect(filesOf(b.store)).toEqual(filesOf(a.store));
  });

  test("a code page is said, and another can be given", async () => {
    const list = listOf(Buffer.from("lon,lat,file,facc,name\n1,2,models/hut.flt,AL015,\xc4\xee\xec\n", "latin1"), HUT);
    expect((await placed(list)).report.warnings).toEqual([
      expect.stringMatching(/line 2: .*windows-1252; if "Äîì" is wrong, give --encoding/),
    ]);
    const { report } = await placed(list, { encoding: "windows-1251" });
    expect([report.models[0].name, report.warnings]).toEqual(["Дом", []]);
  });

  test("as GeoJSON", async () => {
    const list = drawingsOf(
      [["Point", [10.5, 45.25, 2], { kind: null, File: "models/hut.flt", facc: "AL015", name: "hut", heading: 90 }]],
      HUT,
    );
    const [{ geometry, properties }] = await featuresOf((await placed(list)).store);
    expect([geometry.coordinates, properties.AO1, properties.MODL]).toEqual([[10.5, 45.25, 2], 90, "hut"]);
  });
});

describe("a list that cannot be taken gets a message with its place", () => {
  const HEAD = "lon,lat,file,facc,name,kind,size,heading\n";
  const files = {
    ...HUT,
    "junk.flt": "nothing",
    "empty.flt": openFlight([]),
    "vast.flt": openFlight(block(5e5, 1, 1)),
  };
  test.each([
    ["a,b\n1,2\n", /it has no header/],
    [
      Buffer.concat([Buffer.from(`${HEAD}1,2,models/hut.flt,AL015,Bînâ\n`), Buffer.of(0xe9)]),
      /line 3: cannot be read as utf-8/,
    ],
    [HEAD, /it has no rows/],
    ["lon,lat,x,file\n1,2,3,a\n", /line 1: the header has two columns for lon/],
    [`${HEAD}1,91,models/hut.flt,AL015,a\n`, /line 2: lat: 91 is not a number from -90 to 90/],
    [`${HEAD}1,2,models/hut.flt,AL015,a,,big\n`, /line 2: size: "big" is not a number/],
    [`${HEAD}1.5,2,models/hut.flt,AL015,a,,"1,500"\n`, /line 2: size: "1,500" could be a fraction or thousands/],
    [`${HEAD}1,2,models/hut.flt,AL015,a,,,,5\n`, /line 2: "5" is under no heading/],
    [`${HEAD}1,2,models/hut.flt,AL015,"a\n`, /quotation marks/],
    [`title\n\n${HEAD}\n1,2,models/hut.flt,house,a\n`, /line 5: facc: "house" is not a feature code/],
    [`${HEAD}1,2,models/hut.flt,,a\n`, /line 2: it needs facc/],
    [`${HEAD},,models/hut.flt,AL015,a\n`, /line 2: it needs both lon and lat/],
    [
      `${HEAD}1,2,models/hut.flt,AL015,a,,,10\n1,2,b.flt,AL015,a,,,20\n`,
      /line 2: its heading is 10, and line 3 gives the same model 20/,
    ],
    [`${HEAD}1,2,models/hut.flt,ZZ999,a,gt\n`, /line 2: "ZZ999" is not in the feature data dictionary/],
    [`${HEAD}1,2,,AL015,a,gt\n`, /line 2: it gives no file, and the library has no model al015_000_a/],
    [`${HEAD}1,2,gone.flt,AL015,a\n`, /line 2: there is no file gone.flt/],
    [`${HEAD}1,2,models,AL015,a\n`, /line 2: there is no file models/],
    [`${HEAD}1,2,junk.flt,AL015,a\n`, /line 2: .*junk.flt: it is not an OpenFlight file/],
    [`${HEAD}1,2,empty.flt,AL015,a\n`, /line 2: .*it has no faces/],
    [`${HEAD}1,2,vast.flt,AL015,a\n`, /line 2: a reaches 250000 m/],
  ])("%j", async (text, message) => {
    await expect(ingest(fresh(), listOf(text, files))).rejects.toMatchObject({
      code: "input",
      message: expect.stringMatching(message),
    });
  });

  test("and with --skip-damaged the other rows go in", async () => {
    const { report } = await placed(
      listOf(`${HEAD}1,2,junk.flt,AL015,a\nx,2,models/hut.flt,AL015,b\n1,2,models/hut.flt,AL015,c\n`, files),
      { skipDamaged: true },
    );
    expect([report.read, report.stored, report.skipped, report.damaged.length]).toEqual([3, 1, 2, 2]);
  });

  test.each([
    ["--max-tile-bytes", "10"],
    ["--max-lod", "-11"],
    ["--encoding", "klingon"],
  ])("%s %s is wrong usage", (...args) => {
    expect(geocell("ingest", fresh(), listOf(HEAD), ...args)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^geocell: .*(whole number|encoding)/),
    });
  });

  test("a name never becomes a path", async () => {
    const { store } = await placed(
      listOf(
        ["gs", "gt"].map((kind, i) => ({ name: "../../x<y>", kind, lon: 10 + i, file: "models/hut.flt" })),
        HUT,
      ),
    );
    expect(whereabouts(store)).toEqual([expect.stringMatching(/^x_y_[0-9a-f]{8}@4$/)]);
  });
});

describe("textures", () => {
  const textured = (...textures) => openFlight(block(25.6, 25.6, 25.6, { texture: 0 }), { textures });
  const row = { name: "cube", file: "m/cube.flt" };
  const png = (width, height, pixel) =>
    Buffer.from(
      encodePng({
        width,
        height,
        channels: 3,
        data: Uint8Array.from({ length: width * height * 3 }, (_, i) => pixel[i % 3]),
      }),
    );

  test("become a mipmap for each LOD, by the size of their texels, with relative paths", async () => {
    const { store, report } = await placed(
      listOf([row], { "m/cube.flt": textured("..\\Maps\\BRICK.rgb"), "maps/brick.rgb": sgi(256, 128) }),
    );
    expect(report.warnings).toEqual([]);
    const sides = tilesOf(store, 301).map(
      ({ lod, members: [{ model, bytes }] }) => `${model}@${lod} ${bytes.readUInt16BE(6)}x${bytes.readUInt16BE(8)}`,
    );
    expect(sides).toEqual(Array.from({ length: 9 }, (_, i) => `brick@${i - 2} ${2 ** i}x${Math.max(2 ** (i - 1), 1)}`));
    const [{ textures, faces }] = tilesOf(store, 300)[0].members;
    expect(textures).toEqual(["../../../301_GSModelTexture/L06/U19/N45E010_D301_S001_T001_L06_U19_R19_brick.rgb"]);
    expect(faces.map(({ material }) => material)).toEqual([0, 0, 0, 0, 0]);
  });

  test("an absolute path is looked for by name beside the model", async () => {
    const { store, report } = await placed(
      listOf([row], { "m/cube.flt": textured("D:/textures/tree.rgb"), "m/tree.rgb": sgi(2) }),
    );
    expect([report.warnings, whereabouts(store, 301)]).toEqual([[], ["tree@-1", "tree@0"]]);
  });

  test.each([
    ["missing", "D:/textures/tree.rgb", /the texture D:\/textures\/tree.rgb is missing/],
    [
      "outside the list's folder",
      "../../secret.rgb",
      /secret.rgb is missing from the folders of the model and its list/,
    ],
    ["no image", "cube.flt", /it is not an SGI, PNG, JPEG, TGA, BMP or TIFF image/],
    ["cut short", "cut.rgb", /run past its end/],
  ])("one that is %s is reported, and left out", async (_, path, message) => {
    const list = listOf([row], { "m/cube.flt": textured(path), "m/cut.rgb": sgi(8).subarray(0, 600) });
    writeFileSync(join(list, "..", "..", "secret.rgb"), sgi(2));
    const { store, report } = await placed(list);
    expect(report.warnings).toEqual([expect.stringMatching(message)]);
    expect([whereabouts(store, 301), tilesOf(store, 300)[0].members[0].faces[0].texture]).toEqual([[], undefined]);
  });

  test("two images of one name stay two, and one of odd sides is resampled", async () => {
    const jpeg = encodeJpeg({ width: 8, height: 8, data: Buffer.alloc(256).fill(Buffer.of(0, 0, 250, 255)) }, 95).data;
    const files = {
      "a/cube.flt": textured("wall.png"),
      "a/wall.png": png(7, 5, [250, 0, 0]),
      "b/cube.flt": textured("wall.jpg"),
      "b/wall.jpg": jpeg,
    };
    const { store, report } = await placed(
      listOf(
        ["a", "b"].map((name) => ({ name, file: `${name}/cube.flt` })),
        files,
      ),
      { compact: true },
    );
    expect(report.warnings).toEqual([expect.stringContaining("resampled from 7 by 5 to 8 by 4")]);
    const images = tilesOf(store, 301).flatMap(({ members }) => members);
    const colourOf = ({ faces }) =>
      [
        ...decodeImage(images.find(({ name }) => faces[0].texture.endsWith(name)).bytes, "it").pixels.subarray(0, 3),
      ].map((value) => Math.round(value / 10));
    expect(tilesOf(store, 300)[0].members.map(colourOf)).toEqual([
      [25, 0, 0],
      [0, 0, 25],
    ]);
  });

  test("an archive never passes 32 MB", async () => {
    const files = Object.fromEntries([0, 1, 2].map((i) => [`m/skin${i}.rgb`, sgi(2048).fill(i, 512)]));
    const { store, report } = await placed(
      listOf([row], {
        ...files,
        "m/cube.flt": openFlight(block(9, 9, 9), { textures: ["skin0.rgb", "skin1.rgb", "skin2.rgb"] }),
      }),
    );
    expect(report.warnings).toEqual([expect.stringMatching(/skin0 was moved to LOD/)]);
    expect(whereabouts(store, 301)).toHaveLength(36);
  });
});

describe("glTF", () => {
  /** A wall 4 m wide and 3 m high, 10 m to the right, whose image is red above and blue below. */
  function wall() {
    const document = new Document();
    const buffer = document.createBuffer();
    const accessor = (type, array) => document.createAccessor().setType(type).setArray(array).setBuffer(buffer);
    const image = encodePng({ width: 1, height: 2, channels: 3, data: Uint8Array.of(255, 0, 0, 0, 0, 255) });
    const material = document
      .createMaterial()
      .setBaseColorTexture(
        document.createTexture("paint").setImage(image).setMimeType("image/png").setURI("paint.png"),
      );
    const primitive = document
      .createPrimitive()
      .setMaterial(material)
      .setAttribute("POSITION", accessor("VEC3", Float32Array.of(0, 0, 0, 2, 0, 0, 2, 3, 0, 0, 3, 0)))
      .setAttribute("TEXCOORD_0", accessor("VEC2", Float32Array.of(0, 1, 1, 1, 1, 0, 0, 0)))
      .setIndices(accessor("SCALAR", Uint16Array.of(0, 1, 2, 0, 2, 3)));
    const node = document
      .createNode("wall")
      .setMesh(document.createMesh().addPrimitive(primitive))
      .setScale([2, 1, 1])
      .setTranslation([10, 0, 1]);
    document
      .createScene()
      .addChild(node)
      .addChild(document.createNode("Attach_Point.001").setTranslation([1, 7, 0]));
    return document;
  }

  test.each([
    ["Draco", KHRDracoMeshCompression],
    ["meshopt", EXTMeshoptCompression],
  ])("a model that %s has packed has the faces of the plain one", async (_, extension) => {
    await MeshoptEncoder.ready;
    const io = new NodeIO().registerExtensions([extension]).registerDependencies({
      "draco3d.encoder": await draco.createEncoderModule(),
      "meshopt.encoder": MeshoptEncoder,
    });
    const packed = wall();
    packed.createExtension(extension).setRequired(true);
    const corners = [];
    for (const document of [wall(), packed]) {
      const [store, bytes] = [fresh(), await io.writeBinary(document)];
      expect(
        (await ingest(store, listOf([{ name: "wall", file: "a.glb" }], { "a.glb": bytes }), { jobs: 1 })).warnings,
      ).toEqual([]);
      const [{ faces }] = tilesOf(store, 300)[0].members;
      corners.push(
        faces.flatMap((each) => each.corners.map((corner) => corner.map((value) => value.toFixed(2)).join())).sort(),
      );
    }
    expect([corners[1], corners[1].length]).toEqual([corners[0], 6]);
  });

  for (const name of ["wall.glb", "wall.gltf"]) {
    testWith("osgconv")(`${name} stands upright, with its texture the right way up`, async () => {
      const list = listOf([{ name: "wall", file: name }]);
      await new NodeIO().write(join(list, "..", name), wall());
      const store = fresh();
      expect((await ingest(store, list)).warnings).toEqual([]);
      expect((await validate(store)).findings).toMatchObject([{ rule: "model-origin" }]);
      const [file] = unpacked(store)(/wall\.flt$/);
      expect(seenByOsg(file)).toMatchObject({
        faces: 2,
        min: [10, -1, 0],
        max: [14, -1, 3],
        images: [expect.stringMatching(/_paint\.rgb$/)],
      });
      expect((await inspect(file)).model.attachPoints).toMatchObject([{ position: [1, 0, 7], up: [0, 0, 1] }]);
      // The first vertex is at the foot, with v 0, and SGI's first row is the lowest.
      const [{ bytes }] = tilesOf(store, 300)[0].members;
      const vertex = bytes.indexOf(Buffer.of(0, 70, 0, 64));
      expect([bytes.readDoubleBE(vertex + 24), bytes.readFloatBE(vertex + 48)]).toEqual([0, 0]);
      expect([...tilesOf(store, 301).at(-1).members[0].bytes.subarray(512)]).toEqual([0, 255, 0, 0, 255, 0]);
    });
  }

  test.each([
    [{ extensionsRequired: ["KHR_texture_basisu"] }, /needs the extension KHR_texture_basisu/],
    [{ buffers: [{ uri: "../outside.bin", byteLength: 4 }] }, /not in its folder/],
    [{ accessors: [{ count: 2e9, type: "VEC3", componentType: 5126 }] }, /claims 2000000000 elements/],
    [{ scenes: [{ nodes: [5] }] }, /cannot be read as glTF/],
  ])("%j is refused", async (json, message) => {
    const folder = writeFiles(fresh(), {
      "outside.bin": "data",
      "in/it.gltf": JSON.stringify({ asset: { version: "2.0" }, ...json }),
    });
    await expect(inspect(join(folder, "in", "it.gltf"))).rejects.toMatchObject({
      name: "GeocellError",
      message: expect.stringMatching(message),
    });
  });
});
