import { createTokens, ref } from 'token-action';
import { createAuth, newApiToken, sessionGuard, tableGuard, tokenGuard } from 'token-action/auth';
import { requireAbilities, skipSession } from 'token-action/express';
import { actingAs } from 'token-action/testing';
import { expect, test } from 'vitest';
import { errorOf } from '../support/observe.js';
import { authOn, FORGIVING } from './set-up.js';

const API = { type: 'api' };

test.each([
  ['x'.repeat(300), 'x'.repeat(256)],
  [`${'x'.repeat(255)}🎉`, 'x'.repeat(255)],
  ['a\0b\ud800c', 'ab\ufffdc'],
  ['', null],
  [null, null],
])('no device name keeps a user from logging in: %#', async (name, kept) => {
  const { auth } = authOn('memory');

  expect((await auth.issuePair('user:1', { name })).name).toBe(kept);
  expect((await auth.authenticate(await auth.issue('user:1', { name }), API)).name).toBe(kept);
});

test.each([
  ['has no option "exept"', (auth) => auth.revokeAll('user:1', { exept: 'a' })],
  ['takes options such as', (auth) => auth.revokeAll('user:1', 'a')],
  ['list() takes one argument', (auth) => auth.list('user:1', API)],
  ['revoke() takes two', (auth) => auth.revoke('user:1', 'a', 'b')],
  ['revokeGroup() takes one', (auth) => auth.revokeGroup('a', { subject: 'user:1' })],
  ['authenticate() takes two', (auth) => auth.authenticate('a', {}, { abilities: ['read'] })],
  ['rotate() takes two', (auth) => auth.rotate('a', {}, { abilities: [] })],
  ['has no option "refresh"', (auth) => auth.issue('user:1', { refresh: '30d' })],
  ['name must be a string', (auth) => auth.issuePair('user:1', { name: 5 })],
  ['in the past', (auth) => auth.expire('user:1', 'a', new Date(0))],
  ['a token from issue()', async (auth) => auth.expire('user:1', (await auth.issuePair('user:1')).group, '1d')],
  ['one ability', async (auth) => (await auth.authenticate(await auth.issue('user:1'), API)).can('read', 'delete')],
  ['one object of options', () => createAuth(createTokens(), {}, FORGIVING)],
  ['make two guards', (auth) => tokenGuard(auth, {}, API)],
  ['key has no effect', (auth) => tokenGuard(auth, { ...API, key: 'key', from: ['basic'] })],
  ['one object of options', () => tableGuard({ find: () => null }, { hash: true })],
  ['one object of options', () => sessionGuard(() => null, {}, { abilities: '*' })],
  ['one options object', () => skipSession(() => {}, {}, { key: 'key' })],
  ['one rule', () => requireAbilities({ all: ['read'] }, { any: ['delete'] })],
  ['takes no argument', () => newApiToken(80)],
  ['one object of options', (auth) => actingAs(auth, 'user:1', {}, API)],
])('no argument is ignored: %s (%#)', async (advice, misuse) => {
  expect((await errorOf(() => misuse(authOn('memory').auth))).message).toContain(advice);
});

class User {
  id = 2;
}

test.each([[ref('User', 2)], [new User()]])('revokeGroup() refuses the owner %o, and ends nothing', async (owner) => {
  const { auth, canAccess } = authOn('memory');
  const pair = await auth.issuePair(ref('User', 1));

  await expect(auth.revokeGroup(pair.group, owner)).rejects.toThrow(TypeError);

  expect(await canAccess(pair)).toBe(true);
});

test('newApiToken() serves as a callback', () => {
  expect(Array.from({ length: 2 }, newApiToken)).toHaveLength(2);
});
