import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from '@playwright/test';
import { download, markAtRobot, named, shoot, stop, test } from './site';

/** Beta begins on the ground that alpha reaches after 12 s, and gamma drives towards both, from further on. */
const DRIVES = [[], ['--start', '12', '--tall-rig'], ['--turn-back', '50', '--start', '54.5']];

test('three robots on narrow radios come into one map', async ({ page, site }) => {
  test.skip(process.getuid?.() !== 0, 'network namespaces need root');
  const recordings = DRIVES.map((_, at) => `${site.folder}/drive${at}`);
  await Promise.all(DRIVES.map((words, at) => once(site.start('sim', 'tunnel', '--seed', '41', '--rate', '8',
    '--duration', '110', '--out', recordings[at], ...words), 'exit')));
  const trial = spawn('/usr/bin/python3', ['-B', '../../tests/system/link/fleet_trial.py', site.folder, ...recordings],
    { stdio: ['pipe', 'pipe', 'inherit'] });
  try {
    const [line] = (await once(trial.stdout, 'data')) as [Buffer];
    const startMs = Date.now();
    const { robots, relay: [command, ...words] } =
      JSON.parse(line.toString()) as { robots: Record<string, number>; relay: string[] };
    const relay = site.run(command, ...words);
    await site.console(page, '--connect', site.control);
    await expect(page.locator('#main-view .robot-name')).toHaveText(['alpha', 'beta', 'gamma']);
    const apart = page.locator('#main-view .apart');
    await expect(apart).toHaveCount(3);
    await shoot(page, 'fleet-apart');
    for (const name of ['alpha', 'beta', 'gamma']) {
      await named(page, name).click();
      await markAtRobot(page, 'Victim', 'found');
    }
    for (const count of [2, 0]) {
      await expect.poll(() => apart.count(), { intervals: [200] }).toBeLessThanOrEqual(count);
      console.log(`${count || 1} maps after ${((Date.now() - startMs) / 1000).toFixed(0)} s`);
    }
    const labels = ['alpha: found', 'beta: found', 'gamma: found'];
    await expect(page.locator('#marker-list .label')).toHaveText(labels);
    await named(page, 'Swap views').click();
    await shoot(page, 'fleet');

    process.kill(robots.beta, 'SIGKILL');
    await expect(page.getByRole('alert')).toContainText('beta: LINK LOST');
    await stop(relay, 'SIGKILL');
    await markAtRobot(page, 'Hazard', 'meanwhile');
    site.run(command, ...words);
    await expect(page.locator('#marker-list .label')).toHaveText([...labels, 'gamma: meanwhile']);
    await site.console(page, '--connect', site.control, '--keep', `${site.folder}/another`);
    await expect(page.locator('#marker-list .label')).toHaveText([...labels, 'gamma: meanwhile']);
    await expect.poll(async () => (await download(page, 'Markers (CSV)')).bytes.toString().trim().split('\n').slice(1)
      .map((row) => row.split(',')[6])).toEqual(['0', '0', '0', '0']);
  } finally {
    trial.stdin.end();
    await once(trial, 'exit');
  }
});
