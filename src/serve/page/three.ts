/** What the 3D view takes from its libraries. The build bundles them into this file. */
export { GlobeControls, TilesRenderer, WGS84_ELLIPSOID } from "3d-tiles-renderer/three";
export { GLTFExtensionsPlugin } from "3d-tiles-renderer/three/plugins";
export {
  AmbientLight,
  BufferAttribute,
  CanvasTexture,
  Color,
  DirectionalLight,
  DoubleSide,
  InstancedBufferAttribute,
  InstancedMesh,
  Matrix4,
  Mesh,
  MeshLambertMaterial,
  MeshStandardMaterial,
  PerspectiveCamera,
  Points,
  PointsMaterial,
  Raycaster,
  Scene,
  Vector2,
  Vector3,
  WebGLRenderer,
} from "three";
export type { BufferGeometry, Intersection, Material, Object3D } from "three";
