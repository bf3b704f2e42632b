// The example app on a small touch screen. The second tap of each double tap is sent after the next page has loaded.

import { afterAll, expect, test } from 'vitest';
import { press, visit } from '../support/browser.js';
import { guestsOf, headingAt, startParty, textOf } from './start-party.js';

const { origin, browser, start, mailsTo, visitAs, stop } = await startParty();
afterAll(stop);

const PHONE = { hasTouch: true, isMobile: true, viewport: { width: 320, height: 568 } };

const buttonOf = (page, name) => page.getByRole('button', { name });

async function centreOf(locator) {
  await locator.scrollIntoViewIfNeeded();
  const { x, y, width, height } = await locator.boundingBox();
  return [x + width / 2, y + height / 2];
}

/** Waits for the end of the half second in which a new page ignores taps. */
const untilReady = (page) => page.evaluate(() => Promise.all(document.getAnimations().map(({ finished }) => finished)));

/** Keeps later pages in their first half second, however slow the machine is. */
async function freezeNextPages(page) {
  await page.addInitScript(() =>
    addEventListener('load', () => {
      for (const target of document.querySelectorAll('a, button')) {
        target.style.animationName = 'none';
        target.getAnimations();
        target.style.animationName = '';
        for (const animation of target.getAnimations()) animation.pause();
      }
    }),
  );
}

/** Taps a point, and returns whether a form was sent. The form is stopped, so that the page stays. */
async function tapSendsForm(page, point) {
  await page.evaluate(() => {
    window.seen = [];
    for (const type of ['click', 'submit']) addEventListener(type, () => window.seen.push(type));
    addEventListener('submit', (event) => event.preventDefault());
  });
  await page.touchscreen.tap(...point);
  await page.waitForFunction(() => window.seen.includes('click'));
  return page.evaluate(() => window.seen.includes('submit'));
}

async function partyOf(count) {
  const { page: host, link } = await start('Make the invite', {}, PHONE);
  for (let guest = 0; guest < count; guest++) await press(await visitAs(link), 'Accept');
  await host.reload();
  return host;
}

test('a double tap on "Free the seat" frees one seat, and the page says whose', async () => {
  const host = await partyOf(3);
  const [url, [first, ...others]] = [host.url(), await guestsOf(host)];
  await host.getByLabel(first).tap();
  await untilReady(host);
  await freezeNextPages(host);
  const point = await centreOf(buttonOf(host, 'Free the seat'));

  await Promise.all([host.waitForEvent('load'), host.touchscreen.tap(...point)]);
  expect(await tapSendsForm(host, point)).toBe(false);

  expect([await textOf(host), await host.getByRole('button').count()]).toEqual([
    expect.stringContaining(`You removed ${first}.`),
    0,
  ]);
  expect([await headingAt(host, url, 2), await guestsOf(host)]).toEqual(['2 of 3 seats taken', others]);
});

test('a late stray tap on a destructive button sends nothing, also after Back', async () => {
  const host = await partyOf(2);
  await host.getByLabel('End the link for good').tap();
  await host.getByRole('radio').first().tap();
  await press(host, 'Free the seat');
  await host.goBack();
  const booking = await start('Book the table', {}, PHONE);
  await booking.page.goto(booking.link);

  for (const [page, name] of [
    [host, 'Free the seat'],
    [host, 'Revoke the invite'],
    [booking.page, 'Cancel the booking'],
  ]) {
    await untilReady(page);
    expect(await tapSendsForm(page, await centreOf(buttonOf(page, name))), name).toBe(false);
  }
});

test('a stray tap on "Save" changes nothing', async () => {
  const { page: host } = await start('Make the invite', {}, PHONE);
  const [url, before] = [host.url(), await textOf(host)];
  await Promise.all([host.waitForEvent('load'), buttonOf(host, 'Save').tap()]);
  expect(await host.getByRole('button').count()).toBe(0);

  await host.goto(url);
  expect(await textOf(host)).toBe(before);
});

test('a new page ignores a tap on "Accept" at first, and accepts it later', async () => {
  const { link } = await start('Make the invite');
  const guest = await visitAs(link, undefined, PHONE);
  await freezeNextPages(guest);
  await guest.reload();
  const point = await centreOf(buttonOf(guest, 'Accept'));
  expect(await tapSendsForm(guest, point)).toBe(false);

  await guest.evaluate(() => document.getAnimations().map((animation) => animation.finish()));
  expect(await tapSendsForm(guest, point)).toBe(true);
});

test('on every page, touch targets are at least 44 px and nothing is wider than the screen', async () => {
  const host = await partyOf(1);
  const made = [await start('Make the invite'), await start('Start the poll'), await start('Book the table')];
  const [signedIn, signedOut] = [await visitAs(origin, undefined, PHONE), await visit(browser, origin, PHONE)];
  await press(signedOut, 'Send the mail');
  const [mail] = await mailsTo('ann@example.com');
  const urls = [host.url(), signedOut.url(), mail.link, ...made.flatMap(({ page, link }) => [page.url(), link])];

  function problems() {
    const targets = [...document.querySelectorAll('a, button, input:not([type=hidden])')];
    const isSmall = (target) => {
      const { width, height } = (
        target.matches('[type=radio], [type=checkbox]') ? target.labels[0] : target
      ).getBoundingClientRect();
      return Math.min(width, height) < 44;
    };
    return {
      small: targets.filter(isSmall).map(({ outerHTML }) => outerHTML),
      width: document.documentElement.scrollWidth,
    };
  }
  for (const url of [...urls, ...['/', '/login', '/outbox', '/account', '/nowhere'].map((path) => origin + path)]) {
    for (const page of [signedIn, signedOut]) {
      await page.goto(url);
      expect(await page.evaluate(problems), url).toEqual({ small: [], width: 320 });
    }
  }
});

test('the API page scrolls to its answer', async () => {
  const page = await visit(browser, `${origin}/login`, PHONE);
  await page.getByLabel('Password').fill('guess');
  await buttonOf(page, 'Log in').tap();
  const answer = page.getByText('The password is wrong');
  await answer.waitFor();
  const { y, height } = await answer.boundingBox();

  expect(await textOf(page)).toContain('/api/login: 401');
  expect(y).toBeGreaterThanOrEqual(0);
  expect(Math.floor(y + height)).toBeLessThanOrEqual(PHONE.viewport.height);
});
