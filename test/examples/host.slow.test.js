import { afterAll, expect, test } from 'vitest';
import { headingOf, press } from '../support/browser.js';
import { choose, follow, guestsOf, headingAt, revoke, startParty, textOf } from './start-party.js';

const { origin, start, visitAs, stop } = await startParty();
afterAll(stop);

test('the host sees who came, adds a seat to a full party, frees one, and revokes', async () => {
  const { page: host, link } = await start('Make the invite', { Seats: '1' });
  const [ann, bob] = [await visitAs(link, 'ann@example.com'), await visitAs(link, 'bob@example.com')];
  await press(ann, 'Accept');
  expect(await headingAt(bob, link)).toBe('The party is full');

  await host.getByLabel('Seats').fill('1');
  await press(host, 'Add seats');
  expect(await textOf(host)).toContain('1 of 2 seats taken');
  await bob.reload();
  await press(bob, 'Accept');
  await follow(host, 'Back to the invite');
  expect(await guestsOf(host)).toEqual(['ann@example.com', 'bob@example.com']);

  await choose(host, 'bob@example.com', 'Free the seat');
  expect(await textOf(host)).toMatch(/You freed the seat of bob@example.com\s+1 of 2 seats taken/);
  expect([await headingAt(ann, link), await headingAt(bob, link)]).toEqual([
    'You are on the list',
    'Dinner on the roof',
  ]);

  await follow(host, 'Back to the invite');
  await revoke(host);
  expect(await textOf(host)).toMatch(/This invite was revoked\s+ann@example.com$/);
  expect([await headingAt(bob, link), await host.getByRole('button').count()]).toEqual([
    'This invite was withdrawn',
    0,
  ]);
});

test('the host moves the last day later and earlier, and is told which days are possible', async () => {
  const { page: host } = await start('Make the invite');
  const { href, pathname } = new URL(host.url());
  async function endOn(day) {
    await host.goto(href);
    await host.getByLabel('Last day').fill(day);
    await press(host, 'Change the end');
    return textOf(host);
  }

  expect(await endOn('9999-12-30')).toContain('ends on 30 December 9999');
  expect(await endOn('2098-02-28')).toContain('ends on 28 February 2098');
  for (const day of ['2020-01-01', '9999-12-31']) expect(await endOn(day)).toContain('from today to 30 December 9999');
  await follow(host, 'Try again');
  expect(await host.getByLabel('Last day').inputValue()).toBe('2098-02-28');
  expect(await headingOf(host, 2)).toBe('0 of 3 seats taken');

  const statusOf = async (path) => (await fetch(origin + path, { method: 'POST' })).status;
  const paths = [`${pathname}/end`, `${pathname}/free`, '/parties/unknown/free'];
  expect(await Promise.all(paths.map(statusOf))).toEqual([422, 422, 404]);
});
