// The example app, as guests use it: signing in and out, coming back later, and losing their way.

import { get } from 'node:http';
import { afterAll, describe, expect, test } from 'vitest';
import { headingOf, press, visit } from '../support/browser.js';
import { choose, guestsOf, headingAt, revoke, startParty, textOf } from './start-party.js';

const { origin, browser, start, mailsTo, signIn, visitAs, travel, now, stop } = await startParty();
afterAll(stop);

const DAY = 86_400_000;
const SEATED = 'You are on the list';

describe('a person is their mail address', () => {
  test('a guest has one seat and one vote in all of their browsers', async () => {
    const [invite, poll] = [await start('Make the invite'), await start('Start the poll')];
    const laptop = await visitAs(invite.link, 'ann@example.com');
    await press(laptop, 'Accept');
    await laptop.goto(poll.link);
    await choose(laptop, 'Tacos', 'Vote');

    const phone = await visitAs(invite.link, 'ann@example.com');
    expect([await headingOf(phone), await headingAt(phone, poll.link)]).toEqual([SEATED, 'You have already voted']);
    expect(await textOf(phone)).toContain('You chose Tacos');
  });

  test('a borrowed browser gives nobody the seat or the vote of another', async () => {
    const [invite, poll] = [await start('Make the invite'), await start('Start the poll')];
    const laptop = await visitAs(invite.link, 'bob@example.com');
    await press(laptop, 'Sign out');
    expect(await textOf(laptop)).toMatch(
      /You are invited: Dinner on the roof.*Each address gets one seat and one vote/s,
    );
    await signIn(laptop, 'ann@example.com');
    await press(laptop, 'Accept');
    await laptop.goto(poll.link);
    await choose(laptop, 'Tacos', 'Vote');
    await press(laptop, 'Sign out');
    await laptop.goto(poll.link);
    expect([await headingOf(laptop), await textOf(laptop)]).toEqual([
      'Sign in to vote',
      expect.not.stringContaining('Tacos'),
    ]);

    const bob = await visitAs(invite.link, 'bob@example.com');
    await press(bob, 'Accept');
    await bob.goto(poll.link);
    await choose(bob, 'Pizza', 'Vote');
    expect(await bob.locator('label').allInnerTexts()).toEqual(['Pizza: 1', 'Tacos: 1', 'Dumplings: 0']);
    await invite.page.reload();
    expect(await guestsOf(invite.page)).toEqual(['ann@example.com', 'bob@example.com']);
  });

  test('a form that is sent after the session has ended asks to sign in, and counts nothing', async () => {
    const { link } = await start('Start the poll');
    const voter = await visitAs(link);
    await voter.context().clearCookies({ name: 'session' });
    await choose(voter, 'Tacos', 'Vote');
    expect(await headingOf(voter)).toBe('Sign in to vote');

    await signIn(voter, 'cy@example.com');
    await choose(voter, 'Pizza', 'Vote');
    expect(await voter.locator('label').allInnerTexts()).toEqual(['Pizza: 1', 'Tacos: 0', 'Dumplings: 0']);
  });
});

describe('pages tell the truth', () => {
  test('a full party that is revoked is off, for its guest and for a stranger', async () => {
    const { page: host, link } = await start('Make the invite', { Seats: '1' });
    const guest = await visitAs(link, 'dee@example.com');
    await press(guest, 'Accept');
    const afterAccepting = guest.url();
    expect([await headingOf(guest), await headingAt(await visit(browser, origin), afterAccepting)]).toEqual([
      SEATED,
      'The party is full',
    ]);

    await revoke(host);
    expect([await headingAt(guest, afterAccepting), await headingAt(host, link)]).toEqual(
      Array(2).fill('This invite was withdrawn'),
    );
  });

  test('a full party is there for as long as its last day is ahead', async () => {
    const { page: host, link } = await start('Make the invite', { Seats: '1' });
    const hostUrl = host.url();
    await host.getByLabel('Last day').fill('2099-12-31');
    await press(host, 'Save');
    const guest = await visitAs(link, 'dee@example.com');
    await press(guest, 'Accept');

    travel('90 days');
    expect(await headingOf(await visitAs(link, 'dee@example.com'))).toBe(SEATED);
    expect(await headingAt(host, hostUrl, 2)).toBe('1 of 1 seats taken');
  });

  test('a link works through the last day that its host is shown, and no longer', async () => {
    const { page, link } = await start('Make the invite');
    const end = Date.parse(await page.getByLabel('Last day').inputValue()) + DAY;

    travel(`${Math.floor((end - now()) / 1000) - 120}s`);
    expect(await headingAt(page, link)).toBe('You are invited: Dinner on the roof');
    travel('121s');
    expect(await headingAt(page, link)).toBe('This invite has expired');
  });

  /** Moves the app's clock to two minutes before a time, and reads the page there and again just after that time. */
  async function aroundTime(time, read) {
    travel(`${Math.floor((time - now()) / 1000) - 120}s`);
    const before = await read();
    travel('181s');
    return [before, await read()];
  }

  const timeIn = (text) => Date.parse(/until (.*? UTC)/.exec(text)[1].replace(' at ', ' '));

  test('the host page says that its address is the only way back, and is deleted when it says', async () => {
    const { page } = await start('Make the invite');
    const [, day] = /its address is the only way back.*deleted at the end of (.*?), UTC/.exec(await textOf(page));

    expect(await aroundTime(Date.parse(`${day} UTC`) + DAY, () => headingAt(page, page.url()))).toEqual([
      'Dinner on the roof',
      'This link does not work',
    ]);
  });

  test('a poll closes when it says, and shows its result for one more day', async () => {
    const { page, link } = await start('Start the poll');
    const end = timeIn(await textOf(page));
    expect(timeIn(await textOf(await visitAs(link)))).toBe(end);

    expect(await aroundTime(end, () => headingAt(page, link, 2))).toEqual(['Sign in by mail', 'The poll is closed']);
    expect(await page.locator('.link').count()).toBe(0);
    expect(await aroundTime(end + DAY, () => headingAt(page, link))).toEqual([
      'What shall we eat?',
      'This link does not work',
    ]);
  });

  test('a booking offers its cancel link until the time that it says', async () => {
    const { page, link } = await start('Book the table');
    const countLinks = () => page.reload().then(() => page.locator('.link').count());

    expect(await aroundTime(timeIn(await textOf(page)), countLinks)).toEqual([1, 0]);
    await page.goto(link);
    expect(await textOf(page)).toMatch(/Booking confirmed.*The cancel link has expired/s);
  });

  test('the API page says what was wrong, why a pair is the same, and that it is offline', async () => {
    const page = await visitAs(`${origin}/login`);
    async function call(name) {
      await page.locator('output').evaluate((element) => element.replaceChildren());
      await page.getByRole('button', { name }).click();
      return page.locator('output').filter({ hasText: '/api/' }).textContent();
    }
    async function logIn(name, password) {
      await page.getByLabel('Name').fill(name);
      await page.getByLabel('Password').fill(password);
      return call('Log in');
    }

    expect(await call('Who am I?')).toContain('/api/me: 401');
    expect(await logIn(' ', 'party')).toMatch(/422.*A name must/s);
    expect(await logIn('ann_b', 'guess')).toMatch(/401.*The password is wrong/s);
    expect(await logIn('ann_b', 'party')).toContain('/api/login: 200');
    expect(await call('Who am I?')).toContain('"subject": "user:ann_b"');
    travel('11s');
    expect(await call('Refresh')).toContain('200\n{');
    expect(await call('Refresh')).toContain('200\nThis is the same pair');

    await page.context().setOffline(true);
    expect(await call('Log out')).toContain('The server cannot be reached');
    await page.context().setOffline(false);
    expect(await call('Who am I?')).toContain('/api/me: 200');
    expect(await call('Log out')).toContain('/api/logout: 200');
    expect([await call('Who am I?'), await call('Refresh')]).toEqual(Array(2).fill(expect.stringContaining(': 401')));
  });
});

describe("finding one's way", () => {
  test('every page shows who is signed in, offers to sign out, and leads onward', async () => {
    const made = [await start('Make the invite'), await start('Start the poll'), await start('Book the table')];
    const page = await visitAs(origin, 'eve@example.com');
    const forms = ['/', '/login', '/account', '/sign-in'].map((path) => origin + path);
    const notices = ['/going', '/rsvp/x', '/vote/x', '/cancel/x', '/parties/x', '/polls/x', '/sign-in/link/x'];

    for (const url of [...forms, ...made.flatMap(({ page, link }) => [page.url(), link]), `${origin}/outbox`]) {
      await page.goto(url);
      expect(await page.locator('nav').innerText(), url).toMatch(/eve@example.com\s+Sign out/);
    }
    for (const path of [...notices, '/rsvp/%E0']) {
      expect((await page.goto(origin + path)).status(), path).toBeGreaterThanOrEqual(400);
      expect(await page.locator('nav').innerText(), path).toMatch(/eve@example.com\s+Sign out/);
      expect(await page.locator('main a').count(), path).toBe(1);
    }
    await press(page, 'Sign out');
    expect(await page.locator('nav').innerText()).toMatch(/example\s+Sign in$/);
  });

  test('someone who opens the app at localhost keeps their cookies, and no Host header gets into a link', async () => {
    const page = await visit(browser, `${origin.replace('127.0.0.1', 'localhost')}/sign-in`);
    await page.getByLabel('Your address').fill('gus@example.com');
    await press(page, 'Send the mail');
    const [{ link }] = await mailsTo('gus@example.com');
    expect(await headingAt(page, link)).toBe('Sign in as gus@example.com?');

    const answer = await new Promise((resolve) => get(`${origin}/x`, { headers: { host: 'other.test' } }, resolve));
    expect(answer.resume().headers.location).toBe(`${origin}/x`);
  });
});
