import {
  ExtrudeGeometry, Group, Matrix3, Matrix4, Mesh, MeshBasicMaterial, Quaternion, Shape, SphereGeometry, Vector2,
} from 'three';
import type { Pose, Transform } from './wire';

const SIGMAS = 3;
/** From a camera's optical axes to those of a body that looks the same way. */
const BODY_IN_CAMERA = new Quaternion(0.5, -0.5, 0.5, 0.5);

export function turnOf({ orientation: { x, y, z, w } }: Transform): Quaternion {
  return new Quaternion(x, y, z, w);
}

/** L with L Lᵀ the position's covariance, by Cholesky's method. It takes the unit sphere to the 1σ ellipsoid. */
export function positionRoot(covariance: number[]): Matrix3 {
  const root = (value: number) => Math.sqrt(Math.max(value, 1e-18));
  const a = root(covariance[0]);
  const [b, c] = [covariance[6] / a, covariance[12] / a];
  const d = root(covariance[7] - b * b);
  const e = (covariance[13] - b * c) / d;
  return new Matrix3(a, 0, 0, b, d, 0, c, e, root(covariance[14] - c * c - e * e));
}

/** An arrow at the robot's pose, and the ellipsoid of its position's uncertainty. Nothing hides them. */
export class RobotModel extends Group {
  private readonly arrow: Mesh;
  private readonly ellipsoid = new Mesh(
    new SphereGeometry(1, 24, 16),
    new MeshBasicMaterial({ color: '#ff7ad9', transparent: true, opacity: 0.5, depthTest: false }),
  );

  constructor(colour: string) {
    super();
    const outline = [[0.4, 0], [-0.22, 0.24], [-0.08, 0], [-0.22, -0.24]].map(([x, y]) => new Vector2(x, y));
    this.arrow = new Mesh(
      new ExtrudeGeometry(new Shape(outline), { depth: 0.07, bevelEnabled: false }),
      [colour, '#555555'].map((color) => new MeshBasicMaterial({ color, transparent: true, depthTest: false })),
    );
    this.arrow.renderOrder = 2;
    this.ellipsoid.renderOrder = 3;
    this.ellipsoid.matrixAutoUpdate = false;
    this.add(this.arrow, this.ellipsoid);
    this.visible = false;
  }

  show(pose: Pose, magnification: number): void {
    this.visible = true;
    this.position.copy(pose.map.position);
    this.arrow.quaternion.copy(turnOf(pose.map));
    if (pose.child_frame === 'camera') this.arrow.quaternion.multiply(BODY_IN_CAMERA);
    // An older daemon sends only odom's covariance, which is along odom's axes.
    const isInMap = pose.map_covariance.length > 0;
    const root = positionRoot(isInMap ? pose.map_covariance : pose.covariance);
    this.ellipsoid.matrix
      .makeRotationFromQuaternion(turnOf(pose.map).multiply(turnOf(isInMap ? pose.map : pose.odom).invert()))
      .multiply(new Matrix4().setFromMatrix3(root.multiplyScalar(SIGMAS * magnification)));
    this.ellipsoid.matrixWorldNeedsUpdate = true;
  }
}
