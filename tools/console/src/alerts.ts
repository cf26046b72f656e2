import { byId, fill, make, setPill, type Tone } from './elements';
import { shortName, type Status, type Updates } from './wire';

const STALE_S = 1.5;
const LOST_S = 3;
const RESTART_NOTICE_S = 20;
const STATE_TONES: Record<string, Tone> = { tracking: 'good', coasting: 'warn', initialising: 'warn', lost: 'bad' };

/** What the page knows now. Each age goes on growing whether or not anything arrives. */
export interface Situation {
  updates?: Updates;
  updatesAgeS: number;
  status?: Status;
  state?: string;
  poseAgeS?: number;
  restart?: { ageS: number; isNewMission: boolean };
}

interface Alert { tone: Tone; title: string; text: string }

function linkAlert({ updates, updatesAgeS, status, poseAgeS }: Situation): Alert | undefined {
  const lost = (title: string, text: string): Alert => ({ tone: 'bad', title, text });
  if (updatesAgeS > LOST_S) return lost('LINK LOST', '"cairn console" has stopped answering. Nothing here is current.');
  if (!updates?.is_live) return undefined;
  if (updates.silence_s === null || !status) {
    return lost('NO LINK', `Waiting for ${updates.source}. ${updates.fault}`);
  }
  const silenceS = updates.silence_s + updatesAgeS;
  if (silenceS > LOST_S) {
    const cause = status.finished ? 'The daemon ended its run.' : updates.fault;
    return lost('LINK LOST', `Nothing from the robot for ${silenceS.toFixed(0)} s. Nothing here is current. ${cause}`);
  }
  if (poseAgeS === undefined || poseAgeS <= STALE_S) return undefined;
  return { tone: 'warn', title: 'STALE', text: `The pose is ${poseAgeS.toFixed(0)} s old.` };
}

function faultAlerts(status: Status): Alert[] {
  const faults = [
    ...status.faults.map(({ name, cause }) => [`FAULT: ${name}`, cause || ' ']),
    ['CAMERA', status.camera?.fault ?? ''], ['MOTION', status.motion_fault], ['DISK', status.store_fault],
  ];
  return [
    ...faults.map(([title, text]): Alert => ({ tone: 'bad', title, text })),
    ...status.sensors.map(({ name, advice }): Alert => ({ tone: 'warn', title: name, text: advice })),
  ].filter(({ text }) => text);
}

/** The banners, and the pills in the header. */
export function showAlerts(situation: Situation): void {
  const { updates, status, state, poseAgeS, restart } = situation;
  const link = linkAlert(situation);
  const alerts = [...(link ? [link] : []), ...(status ? faultAlerts(status) : [])];
  if (restart && restart.ageS < RESTART_NOTICE_S) {
    alerts.push(restart.isNewMission
      ? { tone: '', title: 'NEW MISSION', text: 'The earlier one is kept on the robot.' }
      : { tone: '', title: 'RESTARTED', text: 'The daemon has resumed the mission, and is sending its map again.' });
  }
  fill(byId('alerts'), alerts.map(({ tone, title, text }) => make('p', tone, make('b', '', title), text)));

  const isLost = link?.tone === 'bad';
  document.body.classList.toggle('lost', isLost);
  document.body.classList.toggle('stale', link?.tone === 'warn');
  document.title = link ? `${link.title} · Cairn console` : 'Cairn console';
  const name = updates?.is_live && state && !isLost ? shortName(state) : '';
  setPill('state', STATE_TONES[name] ?? '', name.toUpperCase());
  if (isLost) setPill('link', 'bad', 'No link');
  else if (!updates?.is_live) setPill('link', '', updates ? 'Stored mission' : '');
  else if (poseAgeS === undefined) setPill('link', 'warn', 'No pose');
  else setPill('link', link ? 'warn' : 'good', `Pose ${poseAgeS.toFixed(1)} s old`);
}
