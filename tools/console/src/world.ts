import {
  Box3, BufferGeometry, Color, LineBasicMaterial, LineSegments, Matrix4, Plane, type Raycaster, Scene, Vector3,
} from 'three';
import { type MapNode, RobotLayer } from './robot_layer';
import { MAPS_OF_A_ROBOT, type Place } from './wire';

export const UNKNOWN = { name: 'unknown', colour: '#0d131b' };
export const DIMMED = { name: 'dimmed: a map not joined', colour: '#1b5b4e' };
/** Maps that are not joined lie at least this far apart, and move in steps of it as they grow. */
const GAP_M = 2;

/** Maps that are joined to each other. */
export interface Panel { id: number; maps: MapNode[]; box: Box3 }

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

/** All that the views draw. The scene's z is up. Maps that are not joined lie side by side in it. */
export class World {
  readonly scene = new Scene();
  readonly layers: RobotLayer[] = [];
  /** Rises whenever there is something new to draw. */
  revision = 0;

  private readonly floor = metreGrid();
  private chosen = 0;
  private laidOut: { revision: number; panels: Panel[] } = { revision: -1, panels: [] };

  constructor() {
    this.scene.background = new Color(UNKNOWN.colour);
    this.floor.renderOrder = -1;
    this.scene.add(this.floor);
  }

  addLayer(): RobotLayer {
    const layer = new RobotLayer(this.layers.length, () => this.revision++);
    this.layers.push(layer);
    this.scene.add(layer);
    return layer;
  }

  choose(robot: number): void {
    this.chosen = robot;
    this.revision++;
  }

  /** In order of id. Asking for them puts every map in its place. */
  get panels(): Panel[] {
    if (this.laidOut.revision !== this.revision) this.laidOut = { revision: this.revision, panels: this.layOut() };
    return this.laidOut.panels;
  }

  /** Ground that several robots have mapped counts for each. */
  get areaM2(): number {
    return this.maps.flatMap(({ tiles }) => [...tiles.values()]).reduce((sum, tile) => sum + tile.areaM2, 0);
  }

  /** Of the chosen one. */
  get robotPosition(): Vector3 {
    return this.layers.at(this.chosen)?.place ?? new Vector3();
  }

  get bounds(): Box3 {
    const boxes = this.panels.map(({ box }) => box);
    const least = new Box3().setFromCenterAndSize(this.robotPosition, new Vector3(4, 4));
    return boxes.reduce((all, box) => all.union(box), least);
  }

  /** What a ray hits first, and the robot whose map that is. Where the map is blank, it is the level of the robot. */
  placeAlong(caster: Raycaster): { robot: number; place: Place } | undefined {
    const { panels } = this;
    const hit = caster.intersectObjects(this.maps.flatMap(({ tiles }) => [...tiles.values()].map(({ mesh }) => mesh)));
    const level = new Plane(new Vector3(0, 0, 1), -this.robotPosition.z);
    const point = hit.at(0)?.point ?? caster.ray.intersectPlane(level, new Vector3());
    if (!point || panels.length === 0) return undefined;
    const { maps } = panels.reduce((a, b) => (b.box.distanceToPoint(point) < a.box.distanceToPoint(point) ? b : a));
    const node = maps.find(({ layer }) => layer.index === this.chosen) ?? maps[0];
    const { x, y, z } = point.clone().applyMatrix4(node.matrix.clone().invert());
    return { robot: node.layer.index, place: { in_map: { map_id: node.mapId, position: { x, y, z } } } };
  }

  private get maps(): MapNode[] {
    return this.layers.flatMap((layer) => [...layer.maps.values()]);
  }

  private layOut(): Panel[] {
    const panels = new Map<number, Panel>();
    for (const node of this.maps) {
      const root = this.layers.at(Math.floor(node.shownIn / MAPS_OF_A_ROBOT)) ?? node.layer;
      node.matrix.makeRotationFromQuaternion(root.level).multiply(node.joinMatrix);
      const box = node.boundsBy(node.matrix);
      if (box.isEmpty()) continue;
      const panel = panels.get(node.shownIn) ?? { id: node.shownIn, maps: [], box };
      panels.set(panel.id, { ...panel, maps: [...panel.maps, node], box: panel.box.union(box) });
    }
    const sorted = [...panels.values()].sort((a, b) => a.id - b.id);
    const { pose, maps: ownMaps } = this.layers.at(this.chosen) ?? {};
    const own = pose && ownMaps?.get(pose.map_id)?.shownIn;
    sorted.forEach(({ id, maps, box }, at) => {
      const shiftM = at === 0 ? 0 : GAP_M * (Math.floor((sorted[at - 1].box.min.y - box.max.y) / GAP_M) - 1);
      box.translate(new Vector3(0, shiftM));
      for (const node of maps) {
        node.matrix.premultiply(new Matrix4().makeTranslation(0, shiftM, 0));
        node.material.color.set(id === (own ?? id) ? '#ffffff' : '#999999');
      }
    });
    this.floor.position.copy(this.robotPosition.round());
    this.scene.updateMatrixWorld(true);
    return sorted;
  }
}
