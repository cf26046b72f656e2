import { byId, fill, make, type Tone } from './elements';
import { fixed, type Pose, type Route, shortName, type Status } from './wire';

const TONES: Record<string, Tone> = { ok: 'good', absent: 'off', late: 'warn', slipping: 'warn' };
const NAMES: Record<string, string> = { left_camera: 'Left', right_camera: 'Right', imu: 'IMU', wheels: 'Wheels' };

function poseText({ map: { position }, linear_velocity: { x, y, z }, ...pose }: Pose): string {
  const covariance = pose.map_covariance.length ? pose.map_covariance : pose.covariance;
  const place = [position.x, position.y, position.z].map((along) => fixed(along, 2)).join(', ');
  const doubtCm = 300 * Math.sqrt(covariance[0] + covariance[7] + covariance[14]);
  return `${place} m ± ${doubtCm.toFixed(0)} cm, ${Math.hypot(x, y, z).toFixed(1)} m/s`;
}

function routeText({ goal, ...route }: Route): string {
  const kind = shortName(goal?.kind ?? 'home');
  const name = kind === 'marker' ? `marker ${goal?.marker}` : kind;
  if (route.why_none) return `none to ${name}: ${route.why_none}`;
  const blind = route.blind_m > 0 ? `, ${route.blind_m.toFixed(1)} m driven blind` : '';
  return `${route.length_m.toFixed(1)} m to ${name}, narrowest ${route.narrowest_m.toFixed(1)} m${blind}`;
}

function budget(status: Status): (Node | string)[] {
  const takenMs = status.track_time?.p99_ms ?? 0;
  const meter = Object.assign(make('meter', ''), {
    high: 0.8, optimum: 0, value: takenMs / status.budget_ms || 0, ariaLabel: 'Share of the budget',
  });
  return [meter, `${takenMs.toFixed(1)} of ${status.budget_ms.toFixed(0)} ms, ${status.budget_overruns} over`];
}

/** Each sensor's state, and the figures. A stored mission has only its totals. */
export function showHealth(
  status: Status | undefined, pose: Pose | undefined, route: Route | undefined, isLive: boolean,
): void {
  fill(byId('sensors'), (status?.sensors ?? []).map(({ name, state }) =>
    make('span', `pill ${TONES[shortName(state)] ?? 'bad'}`, `${NAMES[name] ?? name} ${shortName(state)}`)));
  const rows: [string, ...(Node | string)[]][] = [];
  if (pose && isLive) rows.push(['Pose', poseText(pose)]);
  if (route) {
    rows.push(['Home', route.home_m < 0 ? make('span', 'pill bad', 'no route') : `${route.home_m.toFixed(1)} m`]);
    rows.push(['Route', routeText(route)]);
  }
  if (status?.budget_ms) {
    rows.push(['Features', `${status.inliers} of ${status.features} agree`], ['Budget', ...budget(status)]);
  }
  if (status) {
    rows.push(['Frames', `${status.frames_tracked} tracked${isLive ? `, ${status.frames_dropped} dropped` : ''}`]);
    rows.push(['Map', `places ${status.places}, loops ${status.loops}, maps ${status.maps}`]);
  }
  fill(byId('figures'), rows.flatMap(([name, ...content]) => [make('dt', '', name), make('dd', '', ...content)]));
}
