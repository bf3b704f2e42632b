import { expect, test, vi } from 'vitest';
import { otherThan } from '../codes/setup.js';
import { runSignInGuide, travel } from './mail.js';

const ANN = 'ann@example.com';

async function start() {
  const sendMail = vi.fn();
  const guide = await runSignInGuide({ sendMail });
  async function ask(browser) {
    expect(await guide.sendSignInMail(ANN, browser)).toBe(true);
    const [{ link, code }] = sendMail.mock.lastCall;
    return { id: link.split('/').at(-1), code };
  }
  return { ...guide, ask };
}

test('the link works once, only in the browser that asked, and ends the code', async () => {
  const { ask, useLink, useCode } = await start();
  const { id, code } = await ask('laptop');

  expect([await useLink(id, 'scanner'), await useLink(id, 'laptop')]).toEqual([null, ANN]);
  expect([await useLink(id, 'laptop'), await useCode(ANN, code)]).toEqual([null, null]);
});

test('the right code signs in and ends the link', async () => {
  const { ask, useLink, useCode } = await start();
  const { id, code } = await ask('laptop');

  expect([await useCode(ANN, otherThan(code)), await useCode(ANN, code)]).toEqual([null, ANN]);
  expect(await useLink(id, 'laptop')).toBeNull();
});

test('of a link and a code that race, one signs in', async () => {
  const { ask, useLink, useCode } = await start();
  const { id, code } = await ask('laptop');

  expect((await Promise.all([useCode(ANN, code), useLink(id, 'laptop')])).filter(Boolean)).toEqual([ANN]);
});

test('an address gets one mail in 30 seconds, and a new mail ends the earlier link', async () => {
  const { ask, sendSignInMail, useLink } = await start();
  const first = await ask('laptop');
  expect(await sendSignInMail(ANN, 'phone')).toBe(false);

  travel('31s');
  await ask('phone');

  expect(await useLink(first.id, 'laptop')).toBeNull();
});

test('the owner of a locked address gets a link without a code, and the link unlocks the address', async () => {
  const { ask, useLink, useCode } = await start();
  const { code } = await ask('stranger');
  for (let step = 1; step <= 5; step++) await useCode(ANN, otherThan(code, step));

  travel('31s');
  const whileLocked = await ask('laptop');
  expect([whileLocked.code, await useLink(whileLocked.id, 'laptop')]).toEqual([undefined, ANN]);

  travel('31s');
  expect(await useCode(ANN, (await ask('laptop')).code)).toBe(ANN);
});
