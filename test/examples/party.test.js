import { afterAll, expect, test } from 'vitest';
import { headingOf, press, visit } from '../support/browser.js';
import { choose, startParty } from './start-party.js';

const { browser, start, visitAs, stop } = await startParty();
afterAll(stop);

async function host(button, fields) {
  const { page, link } = await start(button, fields);
  return { page, link, status: (level) => page.reload().then(() => headingOf(page, level)) };
}

test('guests accept an invite until its seats are gone', async () => {
  const { link, status } = await host('Make the invite', { Occasion: '<i>Picnic</i>', Seats: '2' });
  const [first, second, third] = [await visitAs(link), await visitAs(link), await visitAs(link)];
  expect([await headingOf(first), await status(2)]).toEqual(['<i>Picnic</i>', '0 of 2 seats taken']);

  await press(first, 'Accept');
  expect([await headingOf(first), await status(2)]).toEqual(['You are on the list', '1 of 2 seats taken']);
  await press(second, 'Accept');
  await press(third, 'Accept');
  expect([await headingOf(third), await status(2)]).toEqual(['The party is full', '2 of 2 seats taken']);

  expect(await headingOf(await visitAs(link))).toBe('The party is full');
  await second.goto(link);
  expect(await headingOf(second)).toBe('You are on the list');
});

test('a reload and the back button take no second seat', async () => {
  const { link, status } = await host('Make the invite');
  const guest = await visitAs(link);
  await guest.reload();
  await press(guest, 'Accept');

  await guest.reload();
  expect(await headingOf(guest)).toBe('You are on the list');
  await guest.goBack();

  expect([guest.url(), await headingOf(guest)]).toEqual([link, 'You are on the list']);
  expect(await status(2)).toBe('1 of 3 seats taken');
});

test('a poll takes one vote per person, and a blank ballot does not cost it', async () => {
  const { link, page, status } = await host('Start the poll');
  const [first, second] = [await visitAs(link), await visitAs(link)];

  expect((await first.request.post(link)).status()).toBe(422);
  for (const voter of [first, second]) await choose(voter, 'Tacos', 'Vote');
  await first.goto(link);

  expect([await headingOf(first), await status(2)]).toEqual(['You have already voted', 'Votes so far']);
  expect(await page.locator('label').allInnerTexts()).toEqual(['Pizza: 0', 'Tacos: 2', 'Dumplings: 0']);
});

test('a cancel link cancels its booking once, and not by being opened', async () => {
  const { link, status } = await host('Book the table');
  const customer = await visit(browser, link);
  expect([await headingOf(customer), await status()]).toEqual(['Cancel your booking?', 'Booking confirmed']);

  await choose(customer, 'Give up the table', 'Cancel the booking');
  expect([await headingOf(customer), await status()]).toEqual(['Booking cancelled', 'Booking cancelled']);

  await customer.goto(link);
  expect(await headingOf(customer)).toBe('Booking cancelled');
  await customer.goto(`${link}X`);
  expect(await headingOf(customer)).toBe('This link does not work');
});
