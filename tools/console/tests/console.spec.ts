import { createServer, type AddressInfo } from 'node:net';
import { expect } from '@playwright/test';
import { Matrix3 } from 'three';
import { positionRoot } from '../src/robot_model';
import type { Status, Updates } from '../src/wire';
import { download, mappedM2, markAtRobot, named, shoot, stop, test, untilStored } from './site';

const SCRIPT = '<script>alert(1)</script><img src=x onerror=alert(2)>';
/** How much of the arena is mapped before the screenshots. */
const SHOWN_M2 = Number(process.env.CAIRN_SHOWN_M2 ?? 25);

async function freeEndpoint(): Promise<string> {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return `tcp://127.0.0.1:${port}`;
}

test('an operator sees the map grow, marks it, and is told of a lost link', async ({ page, site }) => {
  const alerts = page.getByRole('alert');
  const labels = [SCRIPT, '=1+1'];
  const server = await site.console(page, '--connect', site.control);
  await expect(alerts).toContainText('NO LINK');
  let daemon = site.daemon();
  await expect(page.locator('#state')).toHaveText('TRACKING');
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(5);
  await expect(page.locator('#sensors')).toContainText('IMU ok');
  await expect(page.locator('#picture-age')).toContainText('s old');

  for (const [kind, label, target, x, y] of [
    ['Victim', SCRIPT, '#picture', 0.5, 0.8], ['Hazard', '=1+1', '#main-view canvas', 0.45, 0.55]] as const) {
    await untilStored(page, label, async () => {
      await page.getByLabel('Label', { exact: true }).fill(label);
      await named(page, kind).click();
      const { width, height } = (await page.locator(target).boundingBox())!;
      await page.locator(target).click({ position: { x: x * width, y: y * height } });
    });
  }
  await expect(page.locator('#main-view .pin .label')).toHaveText(labels);
  await expect(page.locator('main script, main img')).toHaveCount(0);
  const table = await download(page, 'Markers (CSV)');
  expect(table.name).toMatch(/^\d{8}T\d{6}Z-\w+_at_\d{8}T\d{6}Z_(PARTIAL_)?markers\.csv$/);
  expect(table.bytes.toString()).toContain(`1,victim,"${SCRIPT}",`);
  expect(table.bytes.toString()).toContain('2,hazard,"\'=1+1",');
  expect((await download(page, 'Map with markers')).bytes.subarray(0, 3).toString()).toBe('II*');
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(SHOWN_M2);
  await shoot(page, 'laptop');

  await stop(daemon, 'SIGKILL');
  await expect(alerts).toContainText('Nothing from the robot');
  await expect(page).toHaveTitle(/LINK LOST/);
  const areaM2 = await mappedM2(page);

  // Only the console is started again. It has all that it had, and tells of no restart.
  await stop(server, 'SIGKILL');
  await expect(alerts).toContainText('has stopped answering');
  await site.console(undefined, '--connect', site.control, '--port', new URL(page.url()).port);
  await expect(alerts).toContainText('Nothing from the robot');
  await expect.poll(() => mappedM2(page)).toBe(areaM2);
  await expect(alerts).not.toContainText('RESTARTED');
  const report = await download(page, 'Report');
  expect(report.bytes.toString()).toMatch(/PARTIAL[^]*Victim 1[^]*Hazard 2/);
  await expect(page.locator('#notice')).toContainText('That file is partial');

  daemon = site.daemon();
  await expect(alerts).toContainText('RESTARTED');
  await expect(alerts).not.toContainText('LINK LOST');
  expect(await mappedM2(page)).toBeGreaterThan(0.8 * areaM2);

  // Another console, which can have the markers only from the restarted daemon.
  await site.console(page, '--connect', site.control, '--keep', `${site.folder}/another`);
  await expect(page.locator('#mission')).toContainText('run 1');
  await expect(page.locator('#marker-list .label')).toHaveText(labels);

  await stop(daemon, 'SIGTERM');
  await site.console(page, `${site.folder}/mission`);
  await expect(page.locator('#link')).toHaveText('Stored mission');
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(5);
  await markAtRobot(page, 'Note', 'afterwards');
  await expect(page.locator('#marker-list .label')).toHaveText([...labels, 'afterwards']);
  await named(page, 'Swap views').click();
  await shoot(page, 'stored');
});

test('the console works through a relay with keys, and a viewing key only views', async ({ page, site }) => {
  const keys = `${site.folder}/keys`;
  site.cli('keygen', '--out', keys);
  const [robot, relay] = [await freeEndpoint(), await freeEndpoint()];
  site.daemon('--control', robot, '--set', `security.key_file=${keys}/robot.key`,
    '--set', 'link.loopback_is_remote=true');
  site.start('relay', '--connect', robot, '--key', `${keys}/operator.key`, '--control', relay, '--serve-key',
    `${keys}/robot.key`, '--loopback-is-remote');
  await site.console(page, '--connect', relay, '--key', `${keys}/operator.key`);
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(2);
  await markAtRobot(page, 'Victim', 'by the relay');
  await expect(page.locator('#marker-list .label')).toHaveText(['by the relay']);

  await site.console(page, '--connect', relay, '--key', `${keys}/viewer.key`);
  await expect(page.locator('#mission')).toContainText('view only');
  await expect(page.locator('#marker-list .label')).toHaveText(['by the relay']);
  for (const name of ['Victim', 'Remove marker 1', 'New mission']) await expect(named(page, name)).toBeHidden();
  const reply = await page.evaluate(async () =>
    (await fetch('/api/request', { method: 'POST', body: '{"remove_marker":"x"}' })).text());
  expect(reply).toContain('OUTCOME_FORBIDDEN');
});

test('faults and a stale pose are unmistakable', async ({ page, site }) => {
  await page.route('**/api/updates*', async (route) => {
    const updates = (await (await route.fetch()).json()) as Updates;
    const status = updates.messages.find((message): message is Status => message.topic === 'status');
    if (status) {
      status.faults.push({ name: 'calibration', cause: 'the <b>rows</b> of the eyes are 2 px apart' });
      status.faults.push({ name: 'not_localised', cause: 'it has not found its place' });
      Object.assign(status, { camera: { fault: 'unplugged' }, motion_fault: 'no IMU', store_fault: 'it is full' });
    }
    for (const message of updates.messages) message.age_s += 5;
    await route.fulfill({ json: updates });
  });
  site.daemon('--set', 'sim.feature_level=true');
  await site.console(page, '--connect', site.control);
  for (const words of ['FAULT: calibrationthe <b>rows</b>', 'NOT LOCALISED', 'CAMERAunplugged', 'MOTIONno IMU',
    'DISKit is full', 'STALE']) {
    await expect(page.getByRole('alert')).toContainText(words);
  }
  await shoot(page, 'fault');
});

test('a marker whose picture the robot has lost is not lost', async ({ page, site }) => {
  const daemon = site.daemon();
  await site.console(page, '--connect', site.control);
  await expect(page.locator('#picture-age')).toContainText('s old');
  await stop(daemon, 'SIGKILL');
  await named(page, 'Victim').click();
  await page.locator('#picture').click();
  site.daemon();
  await expect(page.locator('#outbox .bad')).toContainText('no longer has that picture');
  await page.getByRole('button', { name: 'Put where the robot was' }).click();
  await expect(page.locator('#marker-list li')).toHaveCount(1);
});

test('the ellipsoid has the shape of the covariance', () => {
  const position = [4, 1, -1, 1, 3, 0.5, -1, 0.5, 2];
  const root = positionRoot([0, 1, 2].flatMap((row) => [...position.slice(3 * row, 3 * row + 3), 9, 9, 9]));
  const square = new Matrix3().multiplyMatrices(root, root.clone().transpose());
  square.elements.forEach((entry, at) => expect(entry).toBeCloseTo(position[at], 9));
});

test('an operator confirms what a detector saw', async ({ page, site }) => {
  site.daemon('--set', 'sim.targets=true', '--set', `publish.camera_endpoint=ipc://${site.folder}/camera`);
  site.run('/usr/bin/python3', '../python/examples/detect.py', `ipc://${site.folder}/camera`, site.control);
  await site.console(page, '--connect', site.control);
  const badge = page.locator('#marker-list .badge').first();
  await expect(badge).toHaveText('1?');
  await shoot(page, 'sighting');
  await named(page, 'Confirm marker 1').click();
  await expect(badge).toHaveText('1');
});
