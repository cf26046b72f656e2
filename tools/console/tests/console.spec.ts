import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, type Page, test } from '@playwright/test';
import { Matrix3 } from 'three';
import { positionRoot } from '../src/robot_model';
import type { Status, Updates } from '../src/wire';

const BIN = process.env.CAIRN_BIN ?? '../../build/release/bin';
const SCRIPT = '<script>alert(1)</script><img src=x onerror=alert(2)>';
/** How much of the arena is mapped before the screenshots. */
const SHOWN_M2 = Number(process.env.CAIRN_SHOWN_M2 ?? 25);

let folder: string;
let children: ChildProcess[];

function start(program: string, ...words: string[]): ChildProcess {
  children.push(spawn(join(BIN, program), words, { stdio: ['ignore', 'pipe', 'ignore'] }));
  return children[children.length - 1];
}

function startDaemon(...words: string[]): ChildProcess {
  return start('cairnd', '--source', 'sim', '--state-dir', `${folder}/mission`, '--publish', `ipc://${folder}/publish`,
    '--control', `ipc://${folder}/control`, '--set', 'sim.halt_s=1', '--set', 'sim.laps=20', ...words);
}

async function openConsole(page: Page, ...words: string[]): Promise<ChildProcess> {
  const server = start('cairn', 'console', '--port', '0', ...words);
  const [address] = (await once(server.stdout!, 'data')) as [Buffer];
  await page.goto(address.toString().trim());
  return server;
}

async function stop(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  if (child.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, 'exit');
}

async function mappedM2(page: Page): Promise<number> {
  return parseFloat((await page.locator('#map-size').textContent()) ?? '');
}

/** Clicks at shares of the target's width and height. In a picture, the spot may have no range, so it tries again. */
async function mark(page: Page, kind: string, label: string, target: string, x: number, y: number): Promise<void> {
  await expect(async () => {
    await page.keyboard.press('Escape');
    await page.getByLabel('Label', { exact: true }).fill(label);
    await page.getByRole('button', { name: kind, exact: true }).click();
    const { width, height } = (await page.locator(target).boundingBox())!;
    await page.locator(target).click({ position: { x: x * width, y: y * height } });
    await expect(page.locator('#notice')).not.toContainText('Waiting');
    expect(await page.locator('#notice.bad').count()).toBe(0);
  }).toPass();
  await expect(page.locator('#marker-list .label').last()).toHaveText(label);
}

async function download(page: Page, name: string): Promise<Buffer> {
  await page.getByText('Download').click();
  const [file] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name }).click()]);
  return readFileSync(await file.path());
}

async function shoot(page: Page, name: string): Promise<void> {
  await page.waitForTimeout(1500); // For the views to be drawn at this size.
  await page.screenshot({ path: join(test.info().project.outputDir, `${name}.png`) });
  expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBe(0);
}

test.beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'cairn-test-'));
  children = [];
});

test.afterEach(async () => {
  await Promise.all(children.map((child) => stop(child, 'SIGKILL')));
  rmSync(folder, { recursive: true });
});

test('an operator sees the map grow, marks it, and is told of a lost link', async ({ page }) => {
  const mishaps: string[] = [];
  page.on('pageerror', (error) => mishaps.push(error.message));
  page.on('dialog', (dialog) => void dialog.dismiss().then(() => mishaps.push(dialog.message())));
  page.on('request', (request) => /^(blob:)?http:\/\/127\.0\.0\.1:/.test(request.url()) || mishaps.push(request.url()));
  const alerts = page.getByRole('alert');
  const labels = [SCRIPT, '=1+1'];

  const server = await openConsole(page, '--connect', `ipc://${folder}/control`);
  await expect(alerts).toContainText('NO LINK');
  let daemon = startDaemon();
  await expect(page.locator('#state')).toHaveText('TRACKING');
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(0);
  await expect.poll(() => mappedM2(page)).toBeGreaterThan((await mappedM2(page)) + 5);
  await expect(page.locator('#sensors')).toContainText('IMU ok');
  await expect(page.locator('#picture-age')).toContainText('s old');

  await mark(page, 'Victim', SCRIPT, '#picture', 0.5, 0.8);
  await mark(page, 'Hazard', '=1+1', '#main-view canvas', 0.45, 0.55);
  await expect(page.locator('#main-view .pin .label')).toHaveText(labels);
  await expect(page.locator('main script, main img')).toHaveCount(0);
  const table = (await download(page, 'Markers (CSV)')).toString();
  expect(table).toContain(`1,victim,"${SCRIPT}",`);
  expect(table).toContain('2,hazard,"\'=1+1",');
  expect((await download(page, 'Map with markers')).subarray(0, 3).toString()).toBe('II*');

  await expect.poll(() => mappedM2(page)).toBeGreaterThan(SHOWN_M2);
  await shoot(page, 'laptop');
  await page.setViewportSize({ width: 820, height: 1180 });
  await shoot(page, 'tablet');
  await page.setViewportSize({ width: 1366, height: 768 });

  await stop(daemon, 'SIGKILL');
  await expect(alerts).toContainText('Nothing from the robot');
  await expect(page).toHaveTitle(/LINK LOST/);
  await shoot(page, 'lost');

  daemon = startDaemon();
  await expect(alerts).toContainText('RESTARTED');
  await expect(alerts).not.toContainText('LINK LOST');
  await stop(server, 'SIGTERM');
  await expect(alerts).toContainText('has stopped answering');

  // Another console, which can have the markers only from the restarted daemon.
  await openConsole(page, '--connect', `ipc://${folder}/control`);
  await expect(page.locator('#mission')).toContainText('run 1');
  await expect(page.locator('#marker-list .label')).toHaveText(labels);

  await stop(daemon, 'SIGTERM');
  await openConsole(page, `${folder}/mission`);
  await expect(page.locator('#link')).toHaveText('Stored mission');
  await expect(page.locator('#marker-list .label')).toHaveText(labels);
  await expect(page.getByRole('button', { name: 'Victim', exact: true })).toBeHidden();
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(5);
  await page.getByText('Swap views').click();
  await shoot(page, 'stored');
  expect(mishaps).toEqual([]);
});

test('faults and a stale pose are unmistakable', async ({ page }) => {
  await page.route('**/api/updates*', async (route) => {
    const updates = (await (await route.fetch()).json()) as Updates;
    const status = updates.messages.find((message): message is Status => message.topic === 'status');
    status?.faults.push({ name: 'calibration', cause: 'the <b>rows</b> of the eyes are 2 px apart' });
    for (const message of updates.messages) message.age_s += 5;
    await route.fulfill({ json: updates });
  });
  startDaemon();
  await openConsole(page, '--connect', `ipc://${folder}/control`);
  await expect(page.getByRole('alert')).toContainText('FAULT: calibrationthe <b>rows</b>');
  await expect(page.getByRole('alert')).toContainText('STALE');
  await shoot(page, 'fault');
  await page.unrouteAll({ behavior: 'ignoreErrors' });
});

test('the ellipsoid has the shape of the covariance', () => {
  const position = [4, 1, -1, 1, 3, 0.5, -1, 0.5, 2];
  const root = positionRoot([0, 1, 2].flatMap((row) => [...position.slice(3 * row, 3 * row + 3), 9, 9, 9]));
  const square = new Matrix3().multiplyMatrices(root, root.clone().transpose());
  square.elements.forEach((entry, at) => expect(entry).toBeCloseTo(position[at], 9));
});

test('an operator confirms what a detector saw', async ({ page }) => {
  startDaemon('--set', 'sim.targets=true', '--set', `publish.camera_endpoint=ipc://${folder}/camera`);
  children.push(spawn('/usr/bin/python3',
    ['../python/examples/detect.py', `ipc://${folder}/camera`, `ipc://${folder}/control`],
    { stdio: 'ignore', env: { PYTHONPATH: join(BIN, '../python') } }));
  await openConsole(page, '--connect', `ipc://${folder}/control`);
  const badge = page.locator('#marker-list .badge').first();
  await expect(badge).toHaveText('1?');
  await shoot(page, 'sighting');
  await page.getByRole('button', { name: 'Confirm marker 1' }).click();
  await expect(badge).toHaveText('1');
});
