// The app that wrote the fixtures, and that opens them. Changing a value here would orphan them.

import { createTokens, ref } from 'token-action';
import { createAuth } from 'token-action/auth';
import { createCancellationTokens } from 'token-action/cancellation';

export const WRITTEN_AT = Date.UTC(2027, 0, 1);

export const PAYLOAD = {
  text: 'tab\t"quote" Zoë 🎉',
  list: [1.5, -0, null, true, undefined, Number.NaN, []],
  $own: { $: 'Date' },
  at: new Date(86_400_000),
  big: 2n ** 70n,
  map: new Map([['a', new Set([1])]]),
  bytes: Uint8Array.of(0, 255),
  buffer: Buffer.of(1, 2),
  party: ref('party', 420),
};

export function layersOn(store, now = WRITTEN_AT) {
  const secret = 'the-secret-that-the-fixtures-were-written-with';
  const tokens = createTokens({ store, until: '1h', timeout: '30s', clock: () => now });
  return {
    tokens,
    hashed: tokens.purpose('hashed', { hash: true }),
    keyed: tokens.purpose('keyed with a secret', { secret }),
    cancellations: createCancellationTokens(tokens, { secret }),
    auth: createAuth(tokens),
  };
}

/** Stores one of everything, and returns what its holders would have. */
export async function fill({ tokens, hashed, keyed, cancellations, auth }) {
  const builders = {
    plain: tokens.tries(3).with(PAYLOAD),
    custom: tokens.as('Zoë/1').forever().tries(Infinity),
    hashed,
    keyed,
    bound: tokens.for('user:1').about('party:420').replacing(),
    poll: tokens.tries(3),
    consumed: tokens,
    revoked: tokens,
  };
  const held = {};
  for (const [name, builder] of Object.entries(builders)) held[name] = (await builder.create()).id;
  await tokens.consumeOrFail(held.plain);
  await tokens.consumeOrFail(held.poll, { by: 'user:1' });
  await tokens.consumeOrFail(held.consumed);
  await tokens.revoke(held.revoked);

  const first = await auth.issuePair('user:1', { name: 'laptop', abilities: ['posts:read'] });
  const { accessToken, refreshToken } = await auth.rotate(first.refreshToken);
  return {
    ...held,
    cancellation: await cancellations.create('booking:7', 'user:2'),
    replaced: first.refreshToken,
    accessToken,
    refreshToken,
    apiToken: await auth.issue('client:billing'),
  };
}
