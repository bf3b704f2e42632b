import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { toMilliseconds } from 'token-action';
import { headingOf, launchBrowser, press, visit } from '../support/browser.js';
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

  /** Sends a form of the start page, and returns the page that follows and the link on it. */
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

  /** Signs in by code, with the form on the current page. */
  async function signIn(page, email) {
    await page.getByLabel('Your address').fill(email);
    await press(page, 'Send the mail');
    await page.getByLabel('Code').fill((await mailsTo(email))[0].code);
    await press(page, 'Sign in');
  }

  let guests = 0;

  /** Opens a link in a new browser that is signed in. The sign-in skips the pages, which is much quicker. */
  async function visitAs(url, email = `guest${++guests}@example.com`, browserOptions = {}) {
    const page = await visit(browser, 'about:blank', browserOptions);
    await page.request.post(`${origin}/sign-in`, { form: { email } });
    await page.request.post(`${origin}/sign-in/code`, { form: { email, code: (await mailsTo(email))[0].code } });
    await page.goto(url);
    return page;
  }

  async function stop() {
    await Promise.all([browser.close(), server.kill()]);
    rmSync(folder, { recursive: true });
  }

  return { origin, browser, start, mailsTo, signIn, visitAs, travel, now: () => Date.now() + ahead, stop };
}

export const follow = (page, name) =>
  Promise.all([page.waitForEvent('load'), page.getByRole('link', { name }).click()]);

export const textOf = (page) => page.locator('main').innerText();

export const headingAt = (page, url, level) => page.goto(url).then(() => headingOf(page, level));

export const guestsOf = (host) => host.getByRole('radio').evaluateAll((radios) => radios.map(({ value }) => value));

/** Makes a choice and presses a button. */
export async function choose(page, label, button) {
  await page.getByLabel(label).check();
  await press(page, button);
}

export const revoke = (host) => choose(host, 'End the link for good', 'Revoke the invite');
