import AxeBuilder from '@axe-core/playwright';
import { expect, type Locator, type Page } from '@playwright/test';
import { mappedM2, named, shoot, test, untilStored } from './site';

const SIZES = [[1366, 768], [820, 1180], [1180, 820], [600, 960], [390, 720], [360, 640], [844, 390]];
const RUSSIAN = 'под плитой, в сознании, '.repeat(5).slice(0, 117);
const CONTROLS = ['Victim', 'Hazard', 'Note', 'At robot', 'Swap views', 'Follow', 'Zoom in', '3σ×20'];

/** It is wholly on the screen, and nothing lies over its middle. */
async function expectInReach(target: Locator): Promise<void> {
  await expect(target).toBeInViewport({ ratio: 0.99 });
  expect(await target.evaluate((element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
  })).toBe(true);
}

async function expectAccessible(page: Page): Promise<void> {
  const { violations } = await new AxeBuilder({ page }).analyze();
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  expect(serious.map(({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html).join()}`)).toEqual([]);
}

async function tabTo(page: Page, target: Locator): Promise<void> {
  for (let presses = 0; !(await target.evaluate((element) => element === document.activeElement)); presses++) {
    expect(presses).toBeLessThan(80);
    await page.keyboard.press('Tab');
  }
}

for (const [width, height] of SIZES) {
  test.describe(`at ${width}x${height}`, () => {
    test.use({ viewport: { width, height }, hasTouch: true });

    test('nothing is lost, false or out of reach', async ({ page, site }) => {
      const tap = (name: string) => named(page, name).tap();
      const labels = page.locator('#marker-list .label');
      const alerts = page.getByRole('alert');
      const begin = async (kind: string, label: string) => {
        await page.getByLabel('Label', { exact: true }).fill(label);
        await tap(kind);
      };
      const daemon = site.daemon();
      await site.console(page, '--connect', site.control);
      await expect.poll(() => mappedM2(page)).toBeGreaterThan(4);
      await expect(page.locator('#picture-age')).toContainText('s old');
      for (const name of CONTROLS) await expectInReach(named(page, name));
      expect((await page.locator('#main-view').boundingBox())!.height).toBeGreaterThan(height / 3);
      await expect(page.locator('#main-view .scale')).toHaveText(/^[\d.]+ m$/);
      await expect(page.locator('#legend')).toContainText(/unknown.*dimmed/);
      await page.getByText('Download').tap();
      await expectInReach(page.getByRole('button', { name: 'Report' }));
      await expectAccessible(page);
      await page.getByText('Download').tap();

      await untilStored(page, 'seen', async () => {
        await begin('Note', 'seen');
        const picture = (await page.locator('#picture').boundingBox())!;
        await page.locator('#picture').tap({ position: { x: picture.width / 2, y: 0.8 * picture.height } });
      });
      await begin('Note', 'x'.repeat(201));
      await page.locator('#main-view canvas').tap();
      await expect(page.locator('#notice')).toContainText('201 characters');
      await page.getByLabel('Label', { exact: true }).fill('mapped');
      await page.locator('#main-view canvas').tap();
      await expect(labels).toHaveText(['seen', 'mapped']);

      // Two markers at one spot wait through a frozen robot and a reload.
      const boxes = () => Promise.all([...CONTROLS.map((name) => named(page, name)), page.locator('#main-view')]
        .map((target) => target.boundingBox()));
      const before = await boxes();
      daemon.kill('SIGSTOP');
      await expect(alerts).toContainText('LINK LOST');
      for (const [kind, label] of [['Victim', RUSSIAN], ['Hazard', 'gas']]) {
        await begin(kind, label);
        await tap('At robot');
      }
      await expect(page.locator('#outbox li')).toHaveCount(2);
      expect(await boxes()).toEqual(before);
      await page.reload();
      await expect(page.locator('#outbox li')).toContainText([RUSSIAN, 'gas']);
      await expect(alerts).toContainText('LINK LOST');
      await expectAccessible(page);
      await shoot(page, `waiting-${width}x${height}`);
      daemon.kill('SIGCONT');
      await expect(labels).toHaveText(['seen', 'mapped', RUSSIAN, 'gas']);
      await expect(page.locator('#outbox li')).toHaveCount(0);
      await expect(alerts).not.toContainText('LINK LOST');
      site.cli('ctl', 'mark', 'note', '--at', '0,-0.01,0', '--connect', site.control);
      await expect(page.locator('#marker-list .place').last()).toHaveText(/^0\.0, 0\.0, 0\.0 .* m away$/);

      // A warning comes while a question is open, and the markers keep their colours.
      await tap('Relabel marker 4');
      daemon.kill('SIGSTOP');
      await expect(alerts).toContainText('Nothing from the robot');
      await expectInReach(named(page, 'Save'));
      await expectAccessible(page);
      const badges = page.locator('#main-view .pin .badge');
      expect(await badges.nth(2).evaluate((badge) => {
        let filters = '';
        for (let at: Element | null = badge; at; at = at.parentElement) filters += getComputedStyle(at).filter;
        return filters;
      })).not.toContain('grayscale');
      await shoot(page, `lost-${width}x${height}`);
      const [victim, hazard] = [await badges.nth(2).boundingBox(), await badges.nth(3).boundingBox()];
      expect(Math.abs(victim!.y - hazard!.y)).toBeGreaterThanOrEqual(victim!.height);
      daemon.kill('SIGCONT');
      await page.locator('#answer').fill('gas pipe');
      await tap('Save');

      await tap('Remove marker 3');
      await tap('Remove');
      await expect(labels).toHaveText(['seen', 'mapped', 'gas pipe', '']);
      await page.getByText('Removed', { exact: true }).tap();
      await tap('Restore marker 3');
      await expect(labels).toHaveText(['seen', 'mapped', RUSSIAN, 'gas pipe', '']);
      expect(await labels.nth(2).evaluate((label) => label.scrollWidth - label.clientWidth)).toBe(0);
      await expect(alerts).not.toContainText('LINK LOST');
      await shoot(page, `field-${width}x${height}`);
      await tap('New mission');
      await tap('Begin');
      await expect(alerts).toContainText('NEW MISSION');
    });
  });
}

test('everything can be done by keyboard', async ({ page, site }) => {
  const { keyboard } = page;
  const press = async (target: Locator) => {
    await tabTo(page, target);
    await keyboard.press('Enter');
  };
  const begin = async (label: string) => {
    await tabTo(page, page.getByLabel('Label', { exact: true }));
    await keyboard.type(label);
    await press(named(page, 'Victim'));
  };
  site.daemon();
  await site.console(page, '--connect', site.control);
  await expect.poll(() => mappedM2(page)).toBeGreaterThan(4);
  await begin('here');
  await press(named(page, 'At robot'));
  const labels = page.locator('#marker-list .label');
  await expect(labels).toHaveText(['here']);
  await untilStored(page, 'seen', async () => {
    await begin('seen');
    await tabTo(page, page.locator('#picture'));
    for (let step = 0; step < 10; step++) await keyboard.press('ArrowDown');
    await keyboard.press('Enter');
  });

  await begin('mapped');
  await tabTo(page, page.locator('#main-view canvas'));
  await keyboard.press('ArrowLeft');
  await expect(named(page, 'Whole')).toHaveAttribute('aria-pressed', 'false');
  const pin = page.locator('#main-view .pin').first();
  for (const key of ['ArrowLeft', 'Shift+ArrowLeft', '-']) {
    await page.waitForTimeout(1200);
    const before = await pin.getAttribute('style');
    await keyboard.press(key);
    await expect(pin).not.toHaveAttribute('style', before!);
  }
  await keyboard.press('Enter');
  await expect(labels).toHaveText(['here', 'seen', 'mapped']);

  await press(named(page, 'Relabel marker 1'));
  await keyboard.press('ControlOrMeta+a');
  await keyboard.type('there\n');
  await press(named(page, 'Remove marker 2'));
  await press(named(page, 'Remove'));
  await expect(labels).toHaveText(['there', 'mapped']);
  await press(page.getByText('Removed', { exact: true }));
  await press(named(page, 'Restore marker 2'));
  await expect(labels).toHaveCount(3);

  await press(page.getByText('Download'));
  await keyboard.press('Escape');
  await expect(page.locator('#export-list')).toBeHidden();
  await keyboard.press('Enter');
  await Promise.all([page.waitForEvent('download'), press(page.getByRole('button', { name: 'GeoJSON' }))]);
  await press(named(page, 'New mission'));
  await keyboard.press('Escape');
  await expect(page.getByRole('dialog')).toBeHidden();
});
