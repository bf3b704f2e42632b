import { createTokens, ref } from 'token-action';
import { createCancellationTokens } from 'token-action/cancellation';
import { expect, test } from 'vitest';
import { SECRET } from '../support/clock.js';
import { errorOf } from '../support/observe.js';

const BOB = { tokenable: 'bob' };

test.each([
  ['create(cancellable, tokenable, until)', (links) => links.create('booking:7', 'ann', '1d', { keepEarlier: true })],
  ...['check', 'verify', 'verifyOrFail', 'consume', 'consumeOrFail'].map((name) => [
    `${name}(plain, match)`,
    (links, plain) => links[name](plain, {}, BOB),
  ]),
  ['use(plain, action, options)', (links, plain) => links.use(plain, () => {}, {}, BOB)],
  ['rule(options)', (links) => links.rule({}, BOB)],
  ['on(name, listener)', (links) => links.on('created', () => {}, { once: true })],
  ['list(match)', (links) => links.list({ cancellable: 'booking:7' }, BOB)],
  ['extend(plain, when)', (links, plain) => links.extend(plain, '9d', BOB)],
  ['revoke(plain)', (links, plain) => links.revoke(plain, BOB)],
  ['revokeAll(filter)', (links) => links.revokeAll({ cancellable: 'booking:7' }, BOB)],
  ['prune()', (links) => links.prune(BOB)],
  ['store(store)', (links) => links.store('memory', BOB)],
  ['of(cancellable)', (links) => links.of('booking:7', 'bob')],
  ['of(cancellable).create(tokenable, until)', (links) => links.of('booking:7').create('ann', '1d', BOB)],
  ['of(cancellable).list()', (links) => links.of('booking:7').list(BOB)],
  ['of(cancellable).extend(when)', (links) => links.of('booking:7').extend('9d', BOB)],
  ['of(cancellable).revokeAll()', (links) => links.of('booking:7').revokeAll(BOB)],
  ['createCancellationTokens(tokens, options)', () => createCancellationTokens(createTokens(), {}, SECRET)],
])('%s refuses an argument too many, and leaves the link alone', async (signature, call) => {
  const links = createCancellationTokens(createTokens(), { secret: SECRET });
  const plain = await links.create('booking:7', 'ann');

  const error = await errorOf(() => call(links, plain));

  const name = /(\w+)\([^.]*$/.exec(signature)[1];
  expect([error.name, error.message]).toEqual(['TypeError', expect.stringContaining(`${name}() takes `)]);
  expect(await links.verify(plain)).not.toBeNull();
});

test.each([[() => 'No.'], [true], [new Map([['consumed', 'No.']])]])('rule() refuses the messages %o', (messages) => {
  const links = createCancellationTokens(createTokens(), { secret: SECRET });
  expect(() => links.rule({ messages })).toThrow(/^messages takes options/);
});

class User {
  id = 2;
}

test.each([[ref('User', 2)], [new User()]])('revoke() refuses the owner %o, and ends nothing', async (owner) => {
  const links = createCancellationTokens(createTokens(), { secret: SECRET });
  const plain = await links.create('booking:7', 'ann');

  await expect(links.revoke(plain, owner)).rejects.toThrow(TypeError);

  expect(await links.verify(plain)).not.toBeNull();
});
