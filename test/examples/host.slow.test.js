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

  await host.getByLabel('Seats').fill('2');
  await press(host, 'Save');
  expect(await textOf(host)).toContain('1 of 2 seats taken');
  await bob.reload();
  await press(bob, 'Accept');
  await follow(host, 'Back to the invite');
  expect(await guestsOf(host)).toEqual(['ann@example.com', 'bob@example.com']);

  await choose(host, 'bob@example.com', 'Free the seat');
  expect(await textOf(host)).toMatch(/You removed bob@example.com. 1 of 2 seats taken/);
  expect([await headingAt(ann, link), await headingAt(bob, link)]).toEqual([
    'You are on the list',
    'Dinner on the roof',
  ]);

  await follow(host, 'Back to the invite');
  await revoke(host);
  expect(await textOf(host)).toMatch(/This invite was revoked\s+Guests: ann@example.com$/);
  expect([await headingAt(bob, link), await host.getByRole('button').count()]).toEqual([
    'This invite was withdrawn',
    0,
  ]);
});

test('a host who lowers the seats below the number of guests keeps the guests, and admits nobody new', async () => {
  const { page: host, link } = await start('Make the invite');
  for (const email of ['cy@example.com', 'dee@example.com']) await press(await visitAs(link, email), 'Accept');
  await host.getByLabel('Seats').fill('1');
  await press(host, 'Save');
  expect(await textOf(host)).toContain('2 of 1 seats taken');

  await follow(host, 'Back to the invite');
  await choose(host, 'cy@example.com', 'Free the seat');
  expect(await textOf(host)).toContain('1 of 1 seats taken');
  expect(await headingAt(host, link)).toBe('The party is full');
});

test('a form that arrives again does not undo what has happened since', async () => {
  const { page: host, link } = await start('Make the invite');
  const url = host.url();
  const send = (action, form) => host.request.post(`${url}/${action}`, { form });
  const guest = await visitAs(link, 'eve@example.com');
  await press(guest, 'Accept');
  const free = () => send('free', { form: 'a', guest: 'eve@example.com' });
  const save = (form, seats) => send('save', { form, seats, day: '2099-01-01' });

  await free();
  await save('b', 4);
  await guest.reload();
  await press(guest, 'Accept');
  await save('c', 5);
  await free();
  await save('b', 4);

  expect(await headingAt(host, url, 2)).toBe('1 of 5 seats taken');
});

test('the host moves the last day later and earlier, and is told which days are possible', async () => {
  const { page: host } = await start('Make the invite');
  const { href, pathname } = new URL(host.url());
  async function endOn(day) {
    await host.goto(href);
    await host.getByLabel('Last day').fill(day);
    await press(host, 'Save');
    return textOf(host);
  }

  expect(await endOn('9999-12-30')).toContain('ends on 30 December 9999');
  expect(await endOn('2098-02-28')).toContain('ends on 28 February 2098');
  for (const day of ['2020-01-01', '9999-12-31']) expect(await endOn(day)).toContain('from today to 30 December 9999');
  await follow(host, 'Try again');
  expect(await host.getByLabel('Last day').inputValue()).toBe('2098-02-28');
  expect(await headingOf(host, 2)).toBe('0 of 3 seats taken');

  const statusOf = async (path) => (await fetch(origin + path, { method: 'POST' })).status;
  const paths = [`${pathname}/save`, `${pathname}/free`, '/parties/unknown/free'];
  expect(await Promise.all(paths.map(statusOf))).toEqual([422, 422, 404]);
});
