import { byId, fill, make, setPill, type Tone } from './elements';
import type { Robot } from './robot';
import { shortName, type Status } from './wire';

const STALE_S = 1.5;
const LOST_S = 3;
const RESTART_NOTICE_S = 20;
const STATE_TONES: Record<string, Tone> = { tracking: 'good', coasting: 'warn', initialising: 'warn', lost: 'bad' };
/** Of the faults whose own names say too little. */
const FAULT_TITLES: Record<string, string> = { not_localised: 'NOT LOCALISED', merge_undone: 'MERGE UNDONE' };

interface Alert { tone: Tone; title: string; text: string }

/** It goes on growing whether or not anything arrives. */
function ageS(atMs: number): number {
  return (performance.now() - atMs) / 1000;
}

function linkAlert({ updates, updatedAtMs, status, pose, posedAtMs }: Robot): Alert | undefined {
  const lost = (title: string, text: string): Alert => ({ tone: 'bad', title, text });
  if (ageS(updatedAtMs) > LOST_S) {
    return lost('LINK LOST', '"cairn console" has stopped answering. Nothing here is current.');
  }
  if (!updates?.is_live) return undefined;
  if (updates.silence_s === null || !status) return lost('NO LINK', `Waiting for ${updates.source}. ${updates.fault}`);
  const silenceS = updates.silence_s + ageS(updatedAtMs);
  if (silenceS > LOST_S) {
    const cause = status.finished ? 'The daemon ended its run.' : updates.fault;
    const since = silenceS < 600 ? `${silenceS.toFixed(0)} s` : `${(silenceS / 60).toFixed(0)} min`;
    return lost('LINK LOST', `Nothing from the robot for ${since}. Nothing here is current. ${cause}`);
  }
  if (!pose || ageS(posedAtMs) <= STALE_S) return undefined;
  return { tone: 'warn', title: 'STALE', text: `The pose is ${ageS(posedAtMs).toFixed(0)} s old.` };
}

function faultAlerts(status: Status): Alert[] {
  const faults = [
    ...status.faults.map(({ name, cause }) => [FAULT_TITLES[name] ?? `FAULT: ${name}`, cause || ' ']),
    ['CAMERA', status.camera?.fault ?? ''], ['MOTION', status.motion_fault], ['DISK', status.store_fault],
  ];
  return [
    ...faults.map(([title, text]): Alert => ({ tone: 'bad', title, text })),
    ...status.sensors.map(({ name, advice }): Alert => ({ tone: 'warn', title: name, text: advice })),
  ];
}

function alertsOf(robot: Robot): Alert[] {
  const { updates, status, restart, name } = robot;
  const link = linkAlert(robot);
  const alerts: Alert[] = [
    ...(link ? [link] : []), ...(status ? faultAlerts(status) : []),
    { tone: 'bad', title: 'BASE DISK', text: updates?.disk_fault ?? '' },
    { tone: 'warn', title: 'PARTIAL', text: updates?.is_live === false ? updates.gaps.join('; ') : '' },
  ];
  if (restart && ageS(restart.atMs) < RESTART_NOTICE_S) {
    alerts.push(restart.isNewMission
      ? { tone: '', title: 'NEW MISSION', text: 'The earlier one is kept on the robot.' }
      : { tone: '', title: 'RESTARTED', text: 'The daemon has resumed the mission, and is sending its map again.' });
  }
  return alerts.filter(({ text }) => text)
    .map((alert) => ({ ...alert, title: `${name && `${name}: `}${alert.title}` }));
}

/** The banners of all the robots, and the chosen one's pills in the header. */
export function showAlerts(robots: Robot[], chosen: Robot): void {
  fill(byId('alerts'), robots.flatMap(alertsOf)
    .map(({ tone, title, text }) => make('p', tone, make('b', '', title), text)));
  const { updates, status, pose, posedAtMs } = chosen;
  const link = linkAlert(chosen);
  const isLost = link?.tone === 'bad';
  document.body.classList.toggle('lost', isLost);
  document.body.classList.toggle('stale', link?.tone === 'warn');
  const worst = link ?? robots.map(linkAlert).find((alert) => alert);
  document.title = worst ? `${worst.title} · Cairn console` : 'Cairn console';
  const state = pose?.state ?? status?.state;
  const name = updates?.is_live && state && !isLost ? shortName(state) : '';
  setPill('state', STATE_TONES[name] ?? '', name.toUpperCase());
  if (isLost) setPill('link', 'bad', 'No link');
  else if (!updates?.is_live) setPill('link', '', updates ? 'Stored mission' : '');
  else if (!pose) setPill('link', 'warn', 'No pose');
  else setPill('link', link ? 'warn' : 'good', `Pose ${ageS(posedAtMs).toFixed(1)} s old`);
}
