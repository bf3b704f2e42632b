import { expect, onTestFinished, test, vi } from 'vitest';
import { runGuide } from '../support/guides.js';
import { travel } from './mail.js';

async function fullInvite() {
  const app = await runGuide('managing-tokens');
  const id = await app.invite('team:1', 1, '2099-06-30');
  await app.join(id, 'ann');
  const [{ handle }] = await app.overview('team:1');
  return { ...app, id, handle };
}

test('an admin sees who joined, adds a seat, frees one and withdraws the invite', async () => {
  const { id, handle, overview, join, addSeats, freeSeat, withdraw } = await fullInvite();
  expect(await overview('team:1')).toMatchObject([{ status: 'consumed', seatsLeft: 0, joined: ['ann'] }]);

  expect(await addSeats('team:1', handle, 2, 'form')).toBe(true);
  expect([await join(id, 'ann'), await join(id, 'bob'), await join(handle, 'cy')]).toEqual([false, true, false]);
  expect([await freeSeat('team:1', handle, 'ann'), await freeSeat('team:1', handle, 'ann')]).toEqual([true, false]);
  expect(await overview('team:1')).toMatchObject([{ status: 'active', seatsLeft: 2, joined: ['bob'] }]);

  expect(await withdraw('team:1', handle)).toBe(true);
  expect([await join(id, 'cy'), await overview('team:1')]).toEqual([false, []]);
});

test("the last day lasts to its end in the app's zone, and nothing revives the invite after it", async () => {
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.parse('2030-01-30T12:00Z'));
  onTestFinished(() => now.mockRestore());
  const { handle, overview, addSeats, setLastDay } = await fullInvite();
  await addSeats('team:1', handle, 1, 'form');

  await expect(setLastDay('team:1', handle, '2030-01-29')).rejects.toThrow(RangeError);
  expect(await setLastDay('team:1', handle, '2030-01-31')).toBe(true);
  now.mockReturnValue(Date.parse('2030-01-31T22:59:59Z'));
  expect(await overview('team:1')).toMatchObject([{ status: 'active' }]);
  now.mockReturnValue(Date.parse('2030-01-31T23:00Z'));
  expect(await overview('team:1')).toMatchObject([{ status: 'expired', joined: ['ann'] }]);
  expect(await addSeats('team:1', handle, 1, 'later form')).toBe(false);
});

test('a last day that is saved as it is shown changes nothing, in summer or in winter', async () => {
  const { handle, overview, setLastDay } = await fullInvite();
  async function saveUnchanged() {
    await setLastDay('team:1', handle, (await overview('team:1'))[0].lastDay);
    return (await overview('team:1'))[0].lastDay;
  }

  expect([await saveUnchanged(), await saveUnchanged()]).toEqual(['2099-06-30', '2099-06-30']);
  await setLastDay('team:1', handle, '2099-12-31');
  expect(await saveUnchanged()).toBe('2099-12-31');
});

test('a form that is sent twice at once adds its seats once, also to an invite that filled months ago', async () => {
  const { handle, overview, addSeats } = await fullInvite();
  travel('90 days');

  expect(await Promise.all([1, 2].map(() => addSeats('team:1', handle, 2, 'form')))).toEqual([true, true]);
  expect(await overview('team:1')).toMatchObject([{ seatsLeft: 2, joined: ['ann'] }]);
});

test("another team's admin can change nothing with the handle", async () => {
  const { handle, overview, addSeats, setLastDay, freeSeat, withdraw } = await fullInvite();
  await addSeats('team:1', handle, 1, 'form');
  const before = await overview('team:1');

  const answers = await Promise.all([
    addSeats('team:2', handle, 1, 'other form'),
    setLastDay('team:2', handle, '2099-01-01'),
    freeSeat('team:2', handle, 'ann'),
    withdraw('team:2', handle),
  ]);

  expect([answers, await overview('team:1')]).toEqual([Array(4).fill(false), before]);
});
