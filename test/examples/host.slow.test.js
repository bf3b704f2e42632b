import { afterAll, expect, test } from 'vitest';
import { headingOf, press, visit } from '../support/browser.js';
import { revoke, startParty } from './start-party.js';

const { origin, browser, start, signIn, stop } = await startParty();
afterAll(stop);

async function openHostPage(seats) {
  const { page: host, link } = await start('Make the invite', { Seats: String(seats) });
  const whoCame = () => host.reload().then(() => host.locator('li span').allTextContents());
  return { host, link, whoCame };
}

test('the host sees who came, adds a seat to a full party, frees one, and revokes', async () => {
  const { host, link, whoCame } = await openHostPage(1);
  const ann = await visit(browser, origin);
  await signIn(ann, 'ann@example.com');
  await ann.goto(link);
  await press(ann, 'Accept');
  const stranger = await visit(browser, link);
  expect([await whoCame(), await headingOf(stranger)]).toEqual([['ann@example.com'], 'The party is full']);

  await press(host, 'Add a seat');
  await ann.goto(link);
  expect([await headingOf(host, 2), await headingOf(ann)]).toEqual(['1 of 2 seats left', 'You are on the list']);
  await stranger.reload();
  await press(stranger, 'Accept');
  expect(await whoCame()).toEqual([expect.stringMatching(/^Guest \w{8}$/), 'ann@example.com']);

  await press(host, 'Free the seat of Guest');
  expect([await whoCame(), await headingOf(host, 2)]).toEqual([['ann@example.com'], '1 of 2 seats left']);

  await revoke(host);
  await stranger.goto(link);
  expect([await whoCame(), await headingOf(host, 2)]).toEqual([['ann@example.com'], 'This invite was revoked']);
  expect([await headingOf(stranger), await host.getByRole('button').count()]).toEqual(['This invite was withdrawn', 0]);
});

test('the host moves the last day later and earlier, and not into the past', async () => {
  const { host } = await openHostPage(3);
  async function endOn(day) {
    await host.getByLabel('Last day').fill(day);
    await press(host, 'Change the end');
    return host.getByRole('heading').allTextContents();
  }

  expect(await endOn('2099-12-31')).toContain('Ends on 31 December 2099');
  expect(await endOn('2098-02-28')).toContain('Ends on 28 February 2098');
  expect(await host.getByLabel('Last day').inputValue()).toBe('2098-02-28');
  expect(await endOn(await host.getByLabel('Last day').inputValue())).toContain('Ends on 28 February 2098');
  const { pathname } = new URL(host.url());
  expect(await endOn('2020-01-01')).toEqual(['That did not work']);

  const statusOf = async (path) => (await fetch(origin + path, { method: 'POST' })).status;
  const paths = [`${pathname}/end`, `${pathname}/free`, '/parties/unknown/seats'];
  expect(await Promise.all(paths.map(statusOf))).toEqual([422, 422, 404]);
});
