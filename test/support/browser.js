import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { findProgram, pathOfProgram } from './processes.js';

export function launchBrowser() {
  // The headless shell opens a page more than twice as fast as the full browser.
  const executablePath =
    process.env.CHROMIUM_PATH ||
    pathOfProgram('chromium-headless-shell') ||
    findProgram('chromium', 'set CHROMIUM_PATH to a Chromium or Chrome');
  return chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP *.test 127.0.0.1'],
  });
}

/** A loopback URL under a name of its own. Unlike 127.0.0.1 that is plain HTTP to a browser, with no `Sec-Fetch-` headers. */
export const named = (url, name = 'app.test') => url.replace('127.0.0.1', name);

/** Opens a URL as a new person with a phone-sized window, for the length of the test. */
export async function visit(browser, url, options) {
  const context = await browser.newContext({ viewport: { width: 360, height: 640 }, ...options });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  await page.goto(url);
  return page;
}

/** Presses a button that leads to another page, and waits for that page. */
export async function press(page, name) {
  await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name }).click()]);
}

export const headingOf = (page, level = 1) => page.getByRole('heading', { level }).first().textContent();
