import { showAlerts } from './alerts';
import { CameraPanel } from './camera_panel';
import { showDownloads } from './downloads';
import { button, byId } from './elements';
import { showHealth } from './health_panel';
import { MapPanel } from './map_panel';
import { MarkerList, nameOf, rangeM } from './marker_list';
import { MarkerTools } from './marker_tools';
import { notify } from './notice';
import { type Letter, Outbox } from './outbox';
import { ask } from './question';
import { Robot } from './robot';
import type { Reply } from './wire';
import { World } from './world';

const AGE_MS = 200;
/** Of the time, at most. With no graphics card, drawing would otherwise starve the alerts. */
const DRAWING_SHARE = 0.3;
/** Further off, a small stereo head often misjudges the range by over 10 cm. */
const SURE_RANGE_M = 3;

const world = new World();
const robots: Robot[] = [];
let chosen = addRobot();
const outbox = new Outbox(robots, tellDone);
const markers = new MarkerList(robots, outbox);
const tools = new MarkerTools(outbox, () => chosen);
const camera = new CameraPanel((place) => tools.place(chosen, place));
const map = new MapPanel(world, (robot, place) => tools.place(robots[robot], place));

function addRobot(): Robot {
  const robot = new Robot(robots.length, world.addLayer(), showUpdates);
  const tab = button('', '', '', () => {
    world.choose((chosen = robot).index);
    showUpdates();
  });
  tab.style.setProperty('--kind', robot.layer.colour);
  byId('robots').append(tab);
  robots.push(robot);
  return robot;
}

function tellDone(robot: Robot, { command }: Letter, { marker, mission_id: missionId }: Reply): void {
  if (!marker) return notify('done', `Mission ${missionId} has begun`);
  const name = nameOf(marker, robot.name);
  if ('remove_marker' in command) return notify('done', `Removed ${name}. It can be restored from under the list`);
  const range = 'put_marker' in command && 'in_image' in command.put_marker ? rangeM(robot, robot, marker) ?? 0 : 0;
  const advice = `, about ${range.toFixed(0)} m away. For a sure place, mark it again from nearer`;
  notify('done', `Stored ${name}${range > SURE_RANGE_M ? advice : ''}`);
}

function showUpdates(): void {
  const { updates, missionId, status, pose, route } = chosen;
  if (!updates) return;
  while (robots.length < updates.robots) addRobot();
  byId('robots').hidden = robots.length === 1;
  robots.forEach((robot) => {
    const tab = byId('robots').children[robot.index];
    if (tab.textContent !== robot.name) tab.textContent = tab.ariaLabel = robot.name;
    tab.ariaPressed = `${robot === chosen}`;
  });
  document.body.classList.toggle('may-control', updates.may_control);
  byId('camera').hidden = byId('new-mission').hidden = !updates.is_live;
  const run = status?.header.run ? `, run ${status.header.run}` : '';
  byId('mission').textContent = `${missionId}${run}${updates.may_control || !missionId ? '' : ' · view only'}`;
  const tilesLeft = robots.reduce((sum, robot) => sum + (robot.updates?.tiles_left ?? 0), 0);
  byId('map-size').textContent =
    `${world.areaM2.toFixed(1)} m² mapped${tilesLeft ? `, ${tilesLeft} tiles to come` : ''}`;
  showDownloads(updates.exports, world.panels.map(({ id }) => id),
    robots.flatMap((robot) => robot.updates?.gaps ?? []));
  showHealth(status, pose, route, updates.is_live);
  markers.show(chosen);
  void camera.show(chosen.picture);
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
  const robot = chosen;
  ask('Begin a new mission, with an empty map? This one is kept on the robot.', 'Begin', () => {
    outbox.post(robot, { new_mission: {} }, 'Begin a new mission');
    return true;
  });
});
keepDrawing();
// By its own clock, so that the warnings do not depend on anything arriving.
setInterval(() => {
  camera.showAge();
  showAlerts(robots, chosen);
}, AGE_MS);
