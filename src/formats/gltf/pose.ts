/** A mesh at rest, as its default weights and its joints have it. */
import type { Node, Primitive } from "@gltf-transform/core";
import { type Matrix, compose } from "../../geometry/solid/matrix.js";

/** An attribute of each vertex, with the morph targets that the node or its mesh weighs in. Undefined if there is none. */
export function morphed(node: Node, primitive: Primitive, name: string): ((vertex: number) => number[]) | undefined {
  const accessor = primitive.getAttribute(name);
  if (!accessor) return undefined;
  const weights = node.getWeights().length > 0 ? node.getWeights() : (node.getMesh()?.getWeights() ?? []);
  const targets = primitive.listTargets().flatMap((target, i) => {
    const shifts = target.getAttribute(name);
    return shifts && weights[i] ? { shifts, weight: weights[i] } : [];
  });
  return (vertex) => {
    const value = accessor.getElement<number[]>(vertex, []);
    for (const { shifts, weight } of targets)
      for (const [axis, shift] of shifts.getElement<number[]>(vertex, []).entries()) value[axis] += weight * shift;
    return value;
  };
}

/** What takes each vertex of a skinned mesh into the scene. Its own node's matrix does not count. Undefined without a skin. */
export function skinning(node: Node, primitive: Primitive): ((vertex: number) => Matrix) | undefined {
  const skin = node.getSkin();
  const sets = primitive.listSemantics().flatMap((name) => {
    const joints = name.startsWith("JOINTS_") ? primitive.getAttribute(name) : null;
    const weights = primitive.getAttribute(name.replace("JOINTS", "WEIGHTS"));
    return joints && weights ? { joints, weights } : [];
  });
  if (!skin || sets.length === 0) return undefined;
  const matrices = skin.listJoints().map((joint, i): Matrix => {
    const unbinding = skin.getInverseBindMatrices()?.getElement<number[]>(i, []);
    return unbinding ? compose(unbinding, joint.getWorldMatrix()) : joint.getWorldMatrix();
  });
  return (vertex) => {
    const sum = Array<number>(16).fill(0);
    for (const { joints, weights } of sets) {
      const own = joints.getElement<number[]>(vertex, []);
      for (const [i, weight] of weights.getElement<number[]>(vertex, []).entries()) {
        const matrix = weight === 0 ? [] : matrices.at(own[i]);
        if (!matrix) throw new Error("a vertex names a joint that is not there");
        for (const [k, value] of matrix.entries()) sum[k] += weight * value;
      }
    }
    // Weights need only add up to nearly 1.
    return sum[15] > 0 ? sum.map((value) => value / sum[15]) : node.getWorldMatrix();
  };
}
