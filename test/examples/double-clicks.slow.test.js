// Each form of the example app, sent twice: one effect, and the page that a single click gives.

import { afterAll, expect, test } from 'vitest';
import { otherThan } from '../codes/setup.js';
import { headingOf, press, visit } from '../support/browser.js';
import { follow, startParty, textOf } from './start-party.js';

const { origin, browser, start, mailsTo, visitAs, stop } = await startParty();
afterAll(stop);

// The forms must be safe without any script.
const NO_SCRIPTS = { javaScriptEnabled: false };

/**
 * The first POST reaches the server and its answer is lost, cookies and all, as when a second click overtakes it on a
 * slow network. Returns the URL that the lost answer led to.
 */
async function pressTwice(page, name) {
  await page.getByRole('button', { name }).first().focus();
  const click = () => page.keyboard.press('Enter');
  let [posts, lost] = [0];
  await page.route(`${origin}/**`, async (route) => {
    const request = route.request();
    if (request.method() !== 'POST' || ++posts > 1) return route.continue();
    const headers = await request.allHeaders();
    lost = await fetch(request.url(), { method: 'POST', headers, body: request.postData(), redirect: 'manual' });
    await click();
  });
  await Promise.all([page.waitForEvent('load'), click()]);
  await page.unrouteAll({ behavior: 'ignoreErrors' });
  expect(posts).toBe(2);
  return origin + lost.headers.get('location');
}

async function askTwice(email) {
  const page = await visit(browser, origin, NO_SCRIPTS);
  await page.getByLabel('Your address').fill(email);
  await pressTwice(page, 'Send the mail');
  return { page, mails: await mailsTo(email) };
}

test.each(['Make the invite', 'Start the poll', 'Book the table'])('"%s" makes one', async (button) => {
  const page = await visit(browser, origin, NO_SCRIPTS);
  const first = await pressTwice(page, button);
  expect(page.url()).toBe(first);

  await page.goto(origin);
  await press(page, button);
  expect(page.url()).not.toBe(first);
});

test('"Send the mail" sends one, whose link signs this browser in when it is pressed twice', async () => {
  const { page, mails } = await askTwice('ann@example.com');
  expect([mails.length, await page.getByRole('alert').textContent()]).toEqual([1, 'The mail is sent.']);

  await page.goto(mails[0].link);
  await pressTwice(page, 'Sign in');
  expect(await headingOf(page)).toBe('You are signed in');
});

test('"Sign in" costs one attempt with a wrong code, and signs in with the right one', async () => {
  const { page, mails } = await askTwice('bob@example.com');
  await page.getByLabel('Code').fill(otherThan(mails[0].code));
  await pressTwice(page, 'Sign in');
  expect(await page.getByRole('alert').textContent()).toContain('Attempts left: 4');

  await page.getByLabel('Code').fill(mails[0].code);
  await pressTwice(page, 'Sign in');
  expect(await headingOf(page)).toBe('You are signed in');
});

test('"Accept" takes one seat', async () => {
  const { page: host, link } = await start('Make the invite');
  const guest = await visitAs(link, undefined, NO_SCRIPTS);
  await pressTwice(guest, 'Accept');

  await host.reload();
  expect([await headingOf(guest), await headingOf(host, 2)]).toEqual(['You are on the list', '1 of 3 seats taken']);
});

test('"Save" and "Free the seat" act once, and a later click counts again', async () => {
  const { page: host, link } = await start('Make the invite', {}, NO_SCRIPTS);
  for (const guest of [await visitAs(link), await visitAs(link)]) await press(guest, 'Accept');
  for (const total of [4, 5]) {
    await host.getByLabel('Seats').fill(String(total));
    await pressTwice(host, 'Save');
    expect(await textOf(host)).toContain(`2 of ${total} seats taken`);
    await follow(host, 'Back to the invite');
  }
  await host.getByRole('radio').first().check();
  await pressTwice(host, 'Free the seat');
  expect(await textOf(host)).toContain('1 of 5 seats taken');
});

test('"Vote" counts once, and shows the votes', async () => {
  const { link } = await start('Start the poll');
  const page = await visitAs(link, undefined, NO_SCRIPTS);
  await page.getByLabel('Tacos').check();

  expect(await pressTwice(page, 'Vote')).toBe(page.url());
  expect(await page.locator('label').allInnerTexts()).toEqual(['Pizza: 0', 'Tacos: 1', 'Dumplings: 0']);
});

test('"Cancel the booking" shows the cancelled booking', async () => {
  const { page, link } = await start('Book the table', {}, NO_SCRIPTS);
  await page.goto(link);
  await page.getByLabel('Give up the table').check();

  expect([await pressTwice(page, 'Cancel'), await headingOf(page)]).toEqual([page.url(), 'Booking cancelled']);
});
