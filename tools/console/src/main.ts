import { showAlerts } from './alerts';
import { CameraPanel } from './camera_panel';
import { send } from './commands';
import { showDownloads } from './downloads';
import { byId } from './elements';
import { showHealth } from './health_panel';
import { MapPanel } from './map_panel';
import { MarkerPanel } from './marker_panel';
import { call, type Message, type Pose, type Route, type Status, type Updates } from './wire';
import { World } from './world';

const POLL_MS = 100;
const PATIENCE_MS = 10_000;
/** Of the time, at most. With no graphics card, drawing would otherwise starve the alerts. */
const DRAWING_SHARE = 0.3;

let missionId = '';
let updates: Updates | undefined;
let updatedAtMs = performance.now();
let status: Status | undefined;
let pose: Pose | undefined;
let route: Route | undefined;
let posedAtMs = 0;
let restart: { atMs: number; isNewMission: boolean } | undefined;

const world = new World();
const markers = new MarkerPanel(
  () => missionId, ({ position }) => world.inScene(position).distanceTo(world.robotPosition));
const camera = new CameraPanel((place) => markers.place(place));
const map = new MapPanel(world, (place) => markers.place(place));

async function take(message: Message): Promise<void> {
  switch (message.topic) {
    case 'pose':
      pose = message;
      posedAtMs = updatedAtMs - 1000 * message.age_s;
      return world.setPose(message);
    case 'status':
      status = message;
      return;
    case 'landmarks':
      return world.setLandmarks(message);
    case 'trajectory':
      return world.setPath(message);
    case 'map':
      return world.setTile(message);
    case 'route':
      route = message;
      return world.setRoute(message);
    case 'frontiers':
      return world.setFrontiers(message);
    case 'image':
      return camera.show(message);
    case 'markers':
      markers.show(message.markers);
      return world.setMarkers(message.markers);
  }
}

function startAfresh(first: Message | undefined): void {
  const newId = first?.header.mission_id ?? '';
  if (missionId && newId) restart = { atMs: performance.now(), isNewMission: newId !== missionId };
  missionId = newId;
  status = pose = route = undefined;
  world.clear();
  camera.clear();
  markers.show([]);
}

async function poll(): Promise<void> {
  const response = await call(`updates?cursor=${updates?.cursor ?? ''}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  updates = (await response.json()) as Updates;
  updatedAtMs = performance.now();
  if (updates.is_fresh_start) startAfresh(updates.messages.at(0));
  for (const message of updates.messages) await take(message);

  document.body.classList.toggle('may-control', updates.may_control);
  byId('camera').hidden = !updates.is_live;
  const run = status?.header.run ? `, run ${status.header.run}` : '';
  byId('mission').textContent = `${missionId}${run}${updates.may_control || !missionId ? '' : ' · view only'}`;
  const toCome = updates.tiles_left > 0 ? `, ${updates.tiles_left} tiles to come` : '';
  byId('map-size').textContent = `${world.areaM2.toFixed(1)} m² mapped${toCome} · 1 m grid`;
  showHealth(status, pose, route, updates.is_live);
  showDownloads(updates.exports);
}

/** By its own clock, so that the warnings do not depend on anything arriving. */
function showAges(): void {
  const since = (atMs: number) => (performance.now() - atMs) / 1000;
  camera.showAge();
  showAlerts({
    updates,
    updatesAgeS: since(updatedAtMs),
    status,
    state: pose?.state ?? status?.state,
    poseAgeS: pose && since(posedAtMs),
    restart: restart && { ageS: since(restart.atMs), isNewMission: restart.isNewMission },
  });
}

function keepPolling(): void {
  // A failure shows as a growing age.
  void poll().catch(() => undefined).then(() => setTimeout(keepPolling, POLL_MS));
}

function keepDrawing(): void {
  const startMs = performance.now();
  map.draw();
  requestAnimationFrame(() => {
    const takenMs = performance.now() - startMs;
    if (takenMs < 40) keepDrawing();
    else setTimeout(keepDrawing, Math.min(takenMs / DRAWING_SHARE - takenMs, 1000));
  });
}

byId('new-mission').addEventListener('click', () => {
  if (!confirm('Begin a new mission, with an empty map? This one is kept on the robot.')) return;
  send(missionId, { new_mission: {} }, (reply) => `Mission ${reply.mission_id} has begun`);
});
keepPolling();
keepDrawing();
setInterval(showAges, 2 * POLL_MS);
