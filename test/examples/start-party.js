import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { toMilliseconds } from 'token-action';
import { launchBrowser, press, visit } from '../support/browser.js';
import { freePort, ROOT, startDaemon, temporaryFolder } from '../support/processes.js';

/** The example app in a process of its own, a browser to visit it with, and the steps that many tests share. */
export async function startParty() {
  const [PORT, folder] = [await freePort(), temporaryFolder()];
  const [origin, CLOCK_FILE] = [`http://127.0.0.1:${PORT}`, join(folder, 'clock')];
  let ahead = 0;

  /** Moves the app's clock on, for the rest of the file. */
  function travel(duration) {
    ahead += toMilliseconds(duration);
    writeFileSync(`${CLOCK_FILE}.next`, String(ahead));
    renameSync(`${CLOCK_FILE}.next`, CLOCK_FILE);
  }

  writeFileSync(CLOCK_FILE, '0');
  const args = ['--import', './test/examples/movable-clock.js', 'examples/party/server.js'];
  const options = { cwd: ROOT, env: { ...process.env, PORT, ORIGIN: undefined, CLOCK_FILE } };
  const server = await startDaemon(process.execPath, args, /The party is at/, options);
  const browser = await launchBrowser();

  /** Sends a form of the start page, and gives the page that follows and the link on it. */
  async function start(button, fields = {}, browserOptions = {}) {
    const page = await visit(browser, origin, browserOptions);
    for (const [label, value] of Object.entries(fields)) await page.getByLabel(label).fill(value);
    await press(page, button);
    return { page, link: await page.locator('.link').getAttribute('href') };
  }

  /** The mails to an address, newest first. */
  async function mailsTo(email) {
    const mails = (await (await fetch(`${origin}/outbox`)).text()).split('<section>');
    return mails
      .filter((mail) => mail.includes(`To ${email}<`))
      .map((mail) => ({ link: /href="(.*?)"/.exec(mail)[1], code: /<code>(\d+)/.exec(mail)?.[1] }));
  }

  async function signIn(page, email) {
    travel('30s');
    await page.goto(`${origin}/sign-in`);
    await page.getByLabel('Your address').fill(email);
    await press(page, 'Send the mail');
    await page.getByLabel('Code').fill((await mailsTo(email))[0].code);
    await press(page, 'Sign in');
  }

  async function stop() {
    await Promise.all([browser.close(), server.kill()]);
    rmSync(folder, { recursive: true });
  }

  return { origin, browser, start, mailsTo, signIn, travel, now: () => Date.now() + ahead, stop };
}

export const follow = (page, name) =>
  Promise.all([page.waitForEvent('load'), page.getByRole('link', { name }).click()]);

export async function revoke(host) {
  await follow(host, 'Revoke the invite');
  await press(host, 'Revoke the invite');
}
