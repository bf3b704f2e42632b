import { expect, test } from 'vitest';
import { times } from '../codes/setup.js';
import { runSignInGuide } from './mail.js';

test('a recovery code works once, for its owner, as it is typed from paper', async () => {
  const { newRecoveryCodes, useRecoveryCode, recoveryCodesLeft, tokens } = await runSignInGuide();
  const codes = await newRecoveryCodes('user:1');
  const sloppy = ` ${codes[1].toLowerCase().replaceAll('0', 'o').replaceAll('1', 'l').replaceAll('-', ' – ')}\n`;

  expect(codes).toEqual(Array(10).fill(expect.stringMatching(/^\u2066(\w{4}-){5}\w{4}\u2069$/)));
  expect([await useRecoveryCode('user:2', codes[0]), await useRecoveryCode('user:1', [codes[0]])]).toEqual([
    false,
    false,
  ]);
  expect((await times(5, () => useRecoveryCode('user:1', codes[0]))).filter(Boolean)).toHaveLength(1);
  expect([await useRecoveryCode('user:1', sloppy), await recoveryCodesLeft('user:1')]).toEqual([true, 8]);
  expect(await tokens.list({ subject: 'user:1' })).toMatchObject(Array(8).fill({ expiresAt: null }));
});

test('a new set of recovery codes ends the earlier one', async () => {
  const { newRecoveryCodes, useRecoveryCode, recoveryCodesLeft } = await runSignInGuide();
  const [earlier] = await newRecoveryCodes('user:1');
  await newRecoveryCodes('user:1');

  expect([await useRecoveryCode('user:1', earlier), await recoveryCodesLeft('user:1')]).toEqual([false, 10]);
});

test('of calls for a new set at once, one makes it, and all of its codes work', async () => {
  const { newRecoveryCodes, useRecoveryCode, recoveryCodesLeft } = await runSignInGuide();

  const sets = (await times(3, () => newRecoveryCodes('user:1'))).filter(Boolean);

  expect([sets.length, await recoveryCodesLeft('user:1')]).toEqual([1, 10]);
  expect(await times(10, (index) => useRecoveryCode('user:1', sets[0][index]))).not.toContain(false);
});
