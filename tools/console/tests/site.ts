import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test as base, expect, type Page } from '@playwright/test';

export const BIN = process.env.CAIRN_BIN ?? '../../build/release/bin';

/** A scratch folder, and the programs that were started in it. */
export class Site {
  readonly folder = mkdtempSync(join(tmpdir(), 'cairn-test-'));
  readonly control = `ipc://${this.folder}/control`;
  private readonly children: ChildProcess[] = [];

  run(command: string, ...words: string[]): ChildProcess {
    const env = { ...process.env, XDG_STATE_HOME: this.folder, PYTHONPATH: join(BIN, '../python') };
    const child = spawn(command, words, { stdio: ['ignore', 'pipe', 'ignore'], env });
    this.children.push(child);
    return child;
  }

  cli(...words: string[]): string {
    return execFileSync(join(BIN, 'cairn'), words, { encoding: 'utf8', stdio: 'pipe' });
  }

  start(...words: string[]): ChildProcess {
    return this.run(join(BIN, 'cairn'), ...words);
  }

  daemon(...words: string[]): ChildProcess {
    return this.run(join(BIN, 'cairnd'), '--source', 'sim', '--state-dir', `${this.folder}/mission`, '--publish',
      `ipc://${this.folder}/publish`, '--control', this.control, '--set', 'sim.halt_s=1', '--set', 'sim.laps=20',
      '--set', 'sim.frame_rate_hz=8', '--set', 'capture.queue_frames=16', ...words);
  }

  /** With a `page`, that goes to it. */
  async console(page: Page | undefined, ...words: string[]): Promise<ChildProcess> {
    const server = this.start('console', ...(words.includes('--port') ? [] : ['--port', '0']), ...words);
    const [address] = (await once(server.stdout!, 'data')) as [Buffer];
    await page?.goto(address.toString().trim());
    return server;
  }

  async close(): Promise<void> {
    await Promise.all(this.children.map((child) => stop(child, 'SIGKILL')));
    rmSync(this.folder, { recursive: true });
  }
}

export const test = base.extend<{ site: Site }>({
  site: async ({ page }, use) => {
    const mishaps: string[] = [];
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('dialog', (dialog) => void dialog.dismiss().then(() => mishaps.push(dialog.message())));
    page.on('request', (sent) => /^(blob:)?http:\/\/127\.0\.0\.1:/.test(sent.url()) || mishaps.push(sent.url()));
    const site = new Site();
    await use(site);
    await page.unrouteAll({ behavior: 'ignoreErrors' });
    await site.close();
    expect(mishaps).toEqual([]);
  },
});

export async function stop(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  if (child.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, 'exit');
}

export async function mappedM2(page: Page): Promise<number> {
  return parseFloat((await page.locator('#map-size').textContent()) ?? '');
}

export function named(page: Page, name: string) {
  return page.getByRole('button', { name, exact: true });
}

export async function markAtRobot(page: Page, kind: string, label: string): Promise<void> {
  await page.getByLabel('Label', { exact: true }).fill(label);
  await named(page, kind).click();
  await named(page, 'At robot').click();
}

/** Does `place` until the robot has the marker. A spot in the picture may have no range. */
export async function untilStored(page: Page, label: string, place: () => Promise<void>): Promise<void> {
  await expect(async () => {
    for (const refused of await page.locator('#outbox .bad [aria-label^=Give]').all()) await refused.click();
    await place();
    await expect(page.locator('#outbox .warn')).toHaveCount(0);
    expect(await page.locator('#outbox .bad').count()).toBe(0);
  }).toPass();
  await expect(page.locator('#marker-list .label').last()).toHaveText(label);
}

export async function download(page: Page, name: string): Promise<{ name: string; bytes: Buffer }> {
  await page.getByText('Download').click();
  const [file] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name }).click()]);
  return { name: file.suggestedFilename(), bytes: readFileSync(await file.path()) };
}

export async function shoot(page: Page, name: string): Promise<void> {
  await page.waitForTimeout(1500); // For the views to be drawn at this size.
  await page.screenshot({ path: join(test.info().project.outputDir, `${name}.png`) });
  expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBe(0);
}
