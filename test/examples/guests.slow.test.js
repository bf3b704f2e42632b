// The example app, as guests use it: signing in and out, coming back later, and losing their way.

import { get } from 'node:http';
import { afterAll, describe, expect, test } from 'vitest';
import { headingOf, press, visit } from '../support/browser.js';
import { follow, revoke, startParty } from './start-party.js';

const { origin, browser, start, mailsTo, signIn, travel, now, stop } = await startParty();
afterAll(stop);

const SEATED = 'You are on the list';
const headingAt = (page, url, level) => page.goto(url).then(() => headingOf(page, level));

async function accept(page, link) {
  await page.goto(link);
  await press(page, 'Accept');
}

describe('one person, one seat', () => {
  test('a guest who accepted signed out has that seat once signed in, in any of their browsers', async () => {
    const { page: host, link } = await start('Make the invite');
    const [laptop, phone] = [await visit(browser, origin), await visit(browser, origin)];
    await signIn(phone, 'ann@example.com');
    await accept(laptop, link);
    await signIn(laptop, 'ann@example.com');

    expect([await headingAt(laptop, link), await headingAt(phone, link)]).toEqual([SEATED, SEATED]);
    await press(phone, 'Sign out');
    expect([await headingAt(phone, link), await headingAt(host, host.url(), 2)]).toEqual([SEATED, '2 of 3 seats left']);
  });

  test('a guest who accepted signed in has that seat once signed out, and the next to sign in there gets their own', async () => {
    const { page: host, link } = await start('Make the invite');
    const shared = await visit(browser, origin);
    await signIn(shared, 'bob@example.com');
    await accept(shared, link);
    await press(shared, 'Sign out');
    expect(await headingAt(shared, link)).toBe(SEATED);

    await signIn(shared, 'cy@example.com');
    await accept(shared, link);
    await host.reload();
    expect(await host.locator('li span').allTextContents()).toEqual(['bob@example.com', 'cy@example.com']);
  });

  test('a vote is remembered after the browser was closed, and after signing in', async () => {
    const { page: voter, link } = await start('Start the poll');
    await voter.goto(link);
    await voter.getByLabel('Tacos').check();
    await press(voter, 'Vote');

    const cookies = (await voter.context().cookies()).filter(({ expires }) => expires > 0);
    const reopened = await visit(browser, link, { storageState: { cookies, origins: [] } });
    expect(await reopened.locator('main').innerText()).toMatch(/You have already voted\s+You chose Tacos/);
    await signIn(reopened, 'dee@example.com');
    expect(await headingAt(reopened, link)).toBe('You have already voted');
  });
});

describe('pages tell the truth', () => {
  test('a full party that is revoked is off, for its guest and for a stranger', async () => {
    const { page: host, link } = await start('Make the invite', { Seats: '1' });
    const guest = await visit(browser, origin);
    await accept(guest, link);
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
    await host.getByLabel('Last day').fill('2099-12-31');
    await press(host, 'Change the end');
    const guest = await visit(browser, origin);
    await accept(guest, link);

    travel('90 days');
    expect([await headingAt(guest, link), await headingAt(host, host.url(), 2)]).toEqual([SEATED, '0 of 1 seats left']);
  });

  test('a link works through the last day that its host is shown, and no longer', async () => {
    const { page, link } = await start('Make the invite');
    const end = Date.parse(await page.getByLabel('Last day').inputValue()) + 86_400_000;

    travel(`${Math.floor((end - now()) / 1000) - 120}s`);
    expect(await headingAt(page, link)).toBe('Dinner on the roof');
    travel('121s');
    expect(await headingAt(page, link)).toBe('This invite has expired');
  });

  test('a poll that has closed says so, and shows its result', async () => {
    const { page, link } = await start('Start the poll');
    travel('25h');

    expect(await headingAt(page, link)).toBe('The poll is closed');
    await follow(page, 'See the votes');
    expect([await headingOf(page, 2), await page.locator('.link').count()]).toEqual(['The poll is closed', 0]);
  });

  test('the API page says what was wrong, why a pair is the same, and that it is offline', async () => {
    const page = await visit(browser, origin);
    await signIn(page, 'api@example.com');
    await page.goto(`${origin}/login`);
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
    const page = await visit(browser, origin);
    await signIn(page, 'eve@example.com');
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

  test('a resend says whether it sent a mail', async () => {
    const page = await visit(browser, origin);
    await page.getByLabel('Your address').fill('fay@example.com');
    await press(page, 'Send the mail');
    await press(page, 'Send a new mail');
    expect(await page.getByRole('alert').textContent()).toContain('a moment ago');

    travel('30s');
    await press(page, 'Send a new mail');
    expect(await page.getByRole('status').textContent()).toContain('A new mail is sent');
    expect(await mailsTo('fay@example.com')).toHaveLength(2);
  });

  test('revoking asks first', async () => {
    const { page } = await start('Make the invite');
    await follow(page, 'Revoke the invite');
    expect(await headingOf(page)).toBe('Call it off?');

    await follow(page, 'Keep it');
    expect(await headingOf(page, 2)).toBe('3 of 3 seats left');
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
