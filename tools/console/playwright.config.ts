import { execFileSync } from 'node:child_process';
import { defineConfig } from '@playwright/test';

const patience = Number(process.env.CAIRN_PATIENCE_S ?? 120) * 1000; // Only a failing test waits this long.

export default defineConfig({
  testDir: 'tests',
  outputDir: '../../build/console-tests',
  workers: 1,
  timeout: 5 * patience,
  expect: { timeout: patience },
  reporter: 'list',
  use: {
    viewport: { width: 1366, height: 768 },
    launchOptions: {
      executablePath: process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
      args: ['--enable-unsafe-swiftshader', '--disable-quic'],
    },
  },
});
