import {
  Box3, BufferGeometry, Group, Matrix4, Mesh, MeshBasicMaterial, Points, PointsMaterial, Quaternion, Vector3,
} from 'three';
import { FRONTIER, Lines, ROUTE } from './lines';
import { RobotModel, turnOf } from './robot_model';
import { tileGeometry } from './tile_geometry';
import {
  type Frontiers, type Grid, type Join, type Landmarks, MAPS_OF_A_ROBOT, type Marker, type Pose, type Route, type Tile,
  type Trajectory, type Vector,
} from './wire';

export const ROBOT_COLOURS = ['#ffe14d', '#7df9ff', '#ffa8f0', '#b6ff7d', '#ffb380', '#c4b5ff', '#ffffff', '#9fb8c8'];

/** One of a robot's maps, in its own frame. */
export class MapNode extends Group {
  readonly material = new MeshBasicMaterial({ vertexColors: true });
  readonly tiles = new Map<string, { mesh: Mesh; areaM2: number }>();
  readonly path: Lines;
  join?: Join;

  constructor(readonly layer: RobotLayer, readonly mapId: number) {
    super();
    this.matrixAutoUpdate = false;
    this.add((this.path = new Lines(layer.colour, 2)));
  }

  /** The map that it is shown in, among those of all the robots. */
  get shownIn(): number {
    return this.join?.shown_in ?? this.layer.index * MAPS_OF_A_ROBOT + this.mapId;
  }

  /** Its pose in that map. */
  get joinMatrix(): Matrix4 {
    if (!this.join) return new Matrix4();
    const { x, y, z } = this.join.pose.position;
    return new Matrix4().makeRotationFromQuaternion(turnOf(this.join.pose)).setPosition(x, y, z);
  }

  /** Of all that is in it, after `matrix`. */
  boundsBy(matrix: Matrix4): Box3 {
    const box = new Box3();
    for (const { geometry, matrix: own } of [...[...this.tiles.values()].map(({ mesh }) => mesh), this.path]) {
      if (!geometry.boundingBox) geometry.computeBoundingBox();
      if (geometry.boundingBox) box.union(geometry.boundingBox.clone().applyMatrix4(matrix.clone().multiply(own)));
    }
    const points = this.layer.markers.filter(({ map_id: id }) => id === this.mapId).map(({ position }) => position);
    if (this.layer.pose?.map_id === this.mapId) points.push(this.layer.pose.map.position);
    for (const point of points) box.expandByPoint(new Vector3().copy(point).applyMatrix4(matrix));
    return box;
  }

  dropTile(key: string): void {
    this.tiles.get(key)?.mesh.removeFromParent().geometry.dispose();
    this.tiles.delete(key);
  }
}

/** All that is drawn of one robot. */
export class RobotLayer extends Group {
  readonly maps = new Map<number, MapNode>();
  /** Takes its maps to axes whose z is up. */
  readonly level = new Quaternion();
  readonly colour: string;
  markers: Marker[] = [];
  pose?: Pose;

  private readonly model: RobotModel;
  private readonly points = new Points(
    new BufferGeometry(), new PointsMaterial({ color: '#9be7ff', size: 2, sizeAttenuation: false }));
  private readonly route = new Lines(ROUTE.colour, 4);
  private readonly frontiers = new Lines(FRONTIER.colour, 4);
  private magnification = 1;
  private joins = '';

  constructor(readonly index: number, private readonly onChange: () => void) {
    super();
    this.colour = ROBOT_COLOURS[index % ROBOT_COLOURS.length];
    this.model = new RobotModel(this.colour);
  }

  mapOf(mapId: number): MapNode {
    const node = this.maps.get(mapId) ?? new MapNode(this, mapId);
    if (!node.parent) this.add(node).maps.set(mapId, node);
    return node;
  }

  inScene(mapId: number, position: Vector): Vector3 {
    return new Vector3().copy(position).applyMatrix4(this.mapOf(mapId).matrix);
  }

  /** Where the robot is. */
  get place(): Vector3 | undefined {
    return this.pose && this.inScene(this.pose.map_id, this.pose.map.position);
  }

  override clear(): this {
    for (const node of this.maps.values()) [...node.tiles.keys()].forEach((key) => node.dropTile(key));
    this.maps.clear();
    this.pose = undefined;
    this.joins = '';
    this.points.visible = false;
    this.setMarkers([]);
    return super.clear();
  }

  setJoins(joins: Join[]): void {
    if (this.joins === JSON.stringify(joins)) return;
    this.joins = JSON.stringify(joins);
    for (const node of this.maps.values()) node.join = undefined;
    for (const join of joins) this.mapOf(join.map_id).join = join;
    this.onChange();
  }

  setPose(pose: Pose): void {
    this.pose = pose;
    this.model.show(pose, this.magnification);
    if (this.model.parent !== this.mapOf(pose.map_id)) this.mapOf(pose.map_id).add(this.model, this.points);
    this.onChange();
  }

  magnify(magnification: number): void {
    this.magnification = magnification;
    if (this.pose) this.setPose(this.pose);
  }

  setMarkers(markers: Marker[]): void {
    this.markers = markers;
    for (const { map_id: id } of markers) this.mapOf(id);
    this.onChange();
  }

  setLandmarks({ landmarks }: Landmarks): void {
    this.points.geometry.dispose();
    this.points.geometry = new BufferGeometry().setFromPoints(landmarks.map(({ x, y, z }) => new Vector3(x, y, z)));
    this.points.visible = true;
    this.onChange();
  }

  setPath({ segments }: Trajectory): void {
    for (const { map_id: id } of segments) this.mapOf(id);
    for (const { path, mapId } of this.maps.values()) {
      path.show(segments.filter(({ map_id: id }) => id === mapId).map(({ positions }) => positions));
    }
    this.onChange();
  }

  setRoute({ path, map_id: mapId }: Route): void {
    this.route.show([path]);
    this.mapOf(mapId).add(this.route);
    this.onChange();
  }

  /** Each is an arrowhead, as wide as it is, that points into the unknown. */
  setFrontiers({ frontiers, map_id: mapId }: Frontiers): void {
    this.frontiers.show(frontiers.map(({ position: { x, y, z }, towards: { x: dx, y: dy }, width_m: widthM }) => {
      const half = Math.min(widthM, 1) / 2;
      return [x - dy * half, y + dx * half, z, x + dx * half, y + dy * half, z, x + dy * half, y - dx * half, z];
    }));
    this.mapOf(mapId).add(this.frontiers);
    this.onChange();
  }

  setTile({ map_id: mapId, x, y, grid, other_floors: otherFloors }: Tile): void {
    const node = this.mapOf(mapId);
    for (let floor = 0; node.tiles.has(`${x} ${y} ${floor}`); floor++) node.dropTile(`${x} ${y} ${floor}`);
    if (grid?.cells) [grid, ...otherFloors].forEach((floor, index) => this.addTile(node, `${x} ${y} ${index}`, floor));
    this.onChange();
  }

  private addTile(node: MapNode, key: string, grid: Grid): void {
    const { geometry, knownCells } = tileGeometry(grid);
    const mesh = new Mesh(geometry, node.material);
    mesh.position.copy(grid.origin.position);
    mesh.quaternion.copy(turnOf(grid.origin));
    mesh.updateMatrix();
    this.level.copy(mesh.quaternion).invert();
    node.add(mesh).tiles.set(key, { mesh, areaM2: knownCells * grid.cell_m ** 2 });
  }
}
