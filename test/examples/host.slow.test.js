import { afterAll, expect, test } from 'vitest';
import { headingOf, press, visit } from '../support/browser.js';
import { startParty } from './start-party.js';

const { origin, browser, stop } = await startParty();
afterAll(stop);

async function openHostPage(seats) {
  const host = await visit(browser, origin);
  await host.getByLabel('Seats').fill(String(seats));
  await press(host, 'Make the invite');
  const link = await host.locator('.link').getAttribute('href');
  const whoCame = () => host.reload().then(() => host.locator('li span').allTextContents());
  return { host, link, whoCame };
}

test('the host sees who came, adds a seat to a full party, frees one, and revokes', async () => {
  const { host, link, whoCame } = await openHostPage(1);
  const ann = await visit(browser, origin);
  await press(ann, 'Send the mail');
  await ann.getByLabel('Code').fill(/<code>(\d+)/.exec(await (await fetch(`${origin}/outbox`)).text())[1]);
  await press(ann, 'Sign in');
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

  await press(host, 'Revoke the invite');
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
  const { pathname } = new URL(host.url());
  expect(await endOn('2020-01-01')).toEqual(['Go back and try again']);

  const statusOf = async (path) => (await fetch(origin + path, { method: 'POST' })).status;
  const paths = [`${pathname}/end`, `${pathname}/free`, '/parties/unknown/seats'];
  expect(await Promise.all(paths.map(statusOf))).toEqual([422, 422, 404]);
});
