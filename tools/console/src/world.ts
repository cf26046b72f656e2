import {
  Box3, BufferGeometry, Color, Group, LineBasicMaterial, LineSegments, Mesh, MeshBasicMaterial, Plane, Points,
  PointsMaterial, type Raycaster, Scene, Vector3,
} from 'three';
import { FRONTIER, Lines, ROUTE } from './lines';
import { RobotModel, turnOf } from './robot_model';
import { tileGeometry } from './tile_geometry';
import type { Frontiers, Grid, Landmarks, Marker, Place, Pose, Route, Tile, Trajectory, Vector } from './wire';

interface ShownTile { mesh: Mesh; mapId: number; areaM2: number }

const OWN_MAP = new MeshBasicMaterial({ vertexColors: true });
/** Only dead reckoning ties another map to the robot's. */
const OTHER_MAP = new MeshBasicMaterial({ vertexColors: true, color: '#777777' });

/** In pieces of a metre, since some renderers drop a line that passes behind the camera. */
function metreGrid(): LineSegments {
  const reachM = 30;
  const ends: Vector3[] = [];
  for (let i = -reachM; i <= reachM; i++) {
    for (let j = -reachM; j < reachM; j++) {
      ends.push(new Vector3(i, j), new Vector3(i, j + 1), new Vector3(j, i), new Vector3(j + 1, i));
    }
  }
  const material = new LineBasicMaterial({ color: '#1a2532', depthWrite: false });
  return new LineSegments(new BufferGeometry().setFromPoints(ends), material);
}

/** All that the views draw. The scene's z is up, even where that of `map` is not. */
export class World {
  readonly scene = new Scene();
  markers: Marker[] = [];
  /** Rises whenever there is something new to draw. */
  revision = 0;

  private readonly map = new Group();
  private readonly robot = new RobotModel();
  private readonly tiles = new Map<string, ShownTile>();
  private readonly floor = metreGrid();
  private readonly points = new Points(
    new BufferGeometry(), new PointsMaterial({ color: '#9be7ff', size: 2, sizeAttenuation: false }));
  private readonly path = new Lines('#ffe14d', 2);
  private readonly route = new Lines(ROUTE.colour, 4);
  private readonly frontiers = new Lines(FRONTIER.colour, 4);
  private pose?: Pose;
  private magnification = 1;

  constructor() {
    this.scene.background = new Color('#0d131b');
    this.floor.renderOrder = -1;
    this.map.add(this.robot, this.points, this.path, this.route, this.frontiers);
    this.scene.add(this.floor, this.map);
  }

  clear(): void {
    for (const key of [...this.tiles.keys()]) this.dropTile(key);
    this.robot.visible = this.points.visible = this.path.visible = this.route.visible = this.frontiers.visible = false;
    this.pose = undefined;
    this.setMarkers([]);
  }

  setPose(pose: Pose): void {
    const hasChangedMap = pose.map_id !== this.pose?.map_id;
    this.pose = pose;
    this.robot.show(pose, this.magnification);
    this.floor.position.copy(this.robotPosition.round());
    if (hasChangedMap) this.tiles.forEach((tile) => this.shade(tile));
    this.revision++;
  }

  magnify(magnification: number): void {
    this.magnification = magnification;
    if (this.pose) this.setPose(this.pose);
  }

  setMarkers(markers: Marker[]): void {
    this.markers = markers;
    this.revision++;
  }

  setLandmarks({ landmarks }: Landmarks): void {
    this.points.geometry.dispose();
    this.points.geometry = new BufferGeometry().setFromPoints(landmarks.map(({ x, y, z }) => new Vector3(x, y, z)));
    this.points.visible = true;
    this.revision++;
  }

  setPath({ segments }: Trajectory): void {
    this.path.show(segments.map(({ positions }) => positions));
    this.revision++;
  }

  setRoute({ path }: Route): void {
    this.route.show([path]);
    this.revision++;
  }

  /** Each is an arrowhead, as wide as it is, that points into the unknown. */
  setFrontiers({ frontiers }: Frontiers): void {
    this.frontiers.show(frontiers.map(({ position: { x, y, z }, towards: { x: dx, y: dy }, width_m: widthM }) => {
      const half = Math.min(widthM, 1) / 2;
      return [x - dy * half, y + dx * half, z, x + dx * half, y + dy * half, z, x + dy * half, y - dx * half, z];
    }));
    this.revision++;
  }

  setTile({ map_id: mapId, x, y, grid, other_floors: otherFloors }: Tile): void {
    const name = `${mapId} ${x} ${y}`;
    for (let floor = 0; this.tiles.has(`${name} ${floor}`); floor++) this.dropTile(`${name} ${floor}`);
    this.revision++;
    if (grid?.cells) [grid, ...otherFloors].forEach((floor, index) => this.addTile(`${name} ${index}`, mapId, floor));
  }

  private addTile(key: string, mapId: number, grid: Grid): void {
    const { geometry, knownCells } = tileGeometry(grid);
    const tile = { mesh: new Mesh(geometry), mapId, areaM2: knownCells * grid.cell_m ** 2 };
    tile.mesh.position.copy(grid.origin.position);
    tile.mesh.quaternion.copy(turnOf(grid.origin));
    this.map.quaternion.copy(tile.mesh.quaternion).invert();
    this.map.add(tile.mesh);
    this.shade(tile);
    this.tiles.set(key, tile);
  }

  get areaM2(): number {
    return [...this.tiles.values()].reduce((sum, tile) => sum + tile.areaM2, 0);
  }

  inScene({ x, y, z }: Vector): Vector3 {
    return new Vector3(x, y, z).applyQuaternion(this.map.quaternion);
  }

  get robotPosition(): Vector3 {
    return this.inScene(this.robot.position);
  }

  get bounds(): Box3 {
    this.scene.updateMatrixWorld();
    const box = new Box3().setFromCenterAndSize(this.robotPosition, new Vector3(4, 4, 0));
    this.tiles.forEach(({ mesh }) => box.expandByObject(mesh));
    if (this.path.visible) box.expandByObject(this.path);
    this.markers.forEach(({ position }) => box.expandByPoint(this.inScene(position)));
    return box;
  }

  /** What a ray hits first. Where the map is blank, that is the level of the robot. */
  placeAlong(caster: Raycaster): Place | undefined {
    const tiles = [...this.tiles.values()];
    const hit = caster.intersectObjects(tiles.map(({ mesh }) => mesh)).at(0);
    const level = new Plane(new Vector3(0, 0, 1), -this.robotPosition.z);
    const point = hit?.point ?? caster.ray.intersectPlane(level, new Vector3());
    const mapId = tiles.find(({ mesh }) => mesh === hit?.object)?.mapId ?? this.pose?.map_id;
    if (!point || mapId === undefined) return undefined;
    const { x, y, z } = this.map.worldToLocal(point.clone());
    return { in_map: { map_id: mapId, position: { x, y, z } } };
  }

  private shade(tile: ShownTile): void {
    tile.mesh.material = tile.mapId === (this.pose?.map_id ?? tile.mapId) ? OWN_MAP : OTHER_MAP;
  }

  private dropTile(key: string): void {
    this.tiles.get(key)?.mesh.removeFromParent().geometry.dispose();
    this.tiles.delete(key);
  }
}
