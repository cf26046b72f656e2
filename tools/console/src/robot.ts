import type { RobotLayer } from './robot_layer';
import {
  call, type Marker, type Message, type Picture, type Pose, type Route, type Status, type Updates,
} from './wire';

const POLL_MS = 100;
const PATIENCE_MS = 10_000;

/** What the page knows of one robot, or of a stored mission. */
export class Robot {
  missionId = '';
  updates?: Updates;
  updatedAtMs = performance.now();
  status?: Status;
  pose?: Pose;
  posedAtMs = 0;
  route?: Route;
  picture?: { picture: Picture; takenAtMs: number };
  removed: Marker[] = [];
  restart?: { atMs: number; isNewMission: boolean };

  constructor(readonly index: number, readonly layer: RobotLayer, private readonly onUpdate: () => void) {
    this.keepPolling();
  }

  /** Empty if it is alone. */
  get name(): string {
    return this.updates && this.updates.robots > 1 ? this.updates.name : '';
  }

  private keepPolling(): void {
    // A failure shows as a growing age.
    void this.poll().catch(() => undefined).then(() => setTimeout(() => this.keepPolling(), POLL_MS));
  }

  private async poll(): Promise<void> {
    const path = `updates?robot=${this.index}&cursor=${this.updates?.cursor ?? ''}`;
    const updates = (await (await call(path, { signal: AbortSignal.timeout(PATIENCE_MS) })).json()) as Updates;
    this.updates = updates;
    this.updatedAtMs = performance.now();
    if (updates.is_fresh_start) this.startAfresh(updates.messages.at(0)?.header.mission_id ?? '');
    for (const message of updates.messages) this.take(message);
    this.layer.setJoins(updates.joins);
    this.layer.name = this.name;
    this.onUpdate();
  }

  private startAfresh(missionId: string): void {
    if (this.missionId && missionId && missionId !== this.missionId) {
      this.restart = { atMs: performance.now(), isNewMission: true };
    }
    this.missionId = missionId;
    this.status = this.pose = this.route = this.picture = undefined;
    this.removed = [];
    this.layer.clear();
  }

  private take(message: Message): void {
    const madeAtMs = this.updatedAtMs - 1000 * message.age_s;
    switch (message.topic) {
      case 'pose':
        this.pose = message;
        this.posedAtMs = madeAtMs;
        return this.layer.setPose(message);
      case 'status':
        if (message.header.run > (this.status?.header.run ?? Infinity)) {
          this.restart = { atMs: performance.now(), isNewMission: false };
        }
        this.status = message;
        return;
      case 'landmarks':
        return this.layer.setLandmarks(message);
      case 'trajectory':
        return this.layer.setPath(message);
      case 'map':
        return this.layer.setTile(message);
      case 'route':
        this.route = message;
        return this.layer.setRoute(message);
      case 'frontiers':
        return this.layer.setFrontiers(message);
      case 'image':
        this.picture = { picture: message, takenAtMs: madeAtMs };
        return;
      case 'markers':
        this.removed = message.removed;
        return this.layer.setMarkers(message.markers);
    }
  }
}
