import assert from 'node:assert/strict';
import { createTokens, type Tokens } from '../../index.js';
import { all, type Rules, stateOf } from './context.js';

const payloadsIn = async (tokens: Tokens): Promise<unknown[]> =>
  [...new Set((await all(tokens.scan())).map(({ payload }) => payload))].sort();

export const SWEEPING: Rules = {
  async 'a scan gives every token of its own partition, and a row stands for its token'({ tokens, options }) {
    const invites = tokens.purpose('invite');
    const made = await tokens.with('unbound').createMany(520);
    await tokens.revoke(await tokens.for('ann').with('revoked'));
    const invite = await invites.with('invite');
    await tokens.partition('acme').until('1h').with('theirs');
    await createTokens({ ...options, prefix: `${options.prefix}:other` }).with('another app');

    const rows = await all(tokens.scan());
    assert.equal(new Set(rows.map(({ handle }) => handle)).size, made.length + 2);
    assert.deepEqual([await payloadsIn(invites), await payloadsIn(tokens.partition('acme'))], [['invite'], ['theirs']]);
    assert.equal(await invites.revoke(rows.find(({ purpose }) => purpose === 'invite')), true);
    assert.equal(await stateOf(invites, invite.id), 'revoked');
  },

  async 'a purge removes one tenant with the partitions within it, and nothing else'({ tokens }) {
    const places = (name: string) => {
      const tenant = tokens.partition(name);
      return [
        tenant,
        tenant.purpose('invite'),
        tenant.partition('a').partition('b'),
        tenant.purpose('x').partition('c'),
      ];
    };
    const names = ['acme', 'acme.eu', 'acm', 'auth', '0d9c4c1e-7a4e-4f0b-9a57-3c1f6f0d2b11'];
    for (const place of [tokens, ...names.flatMap(places)]) await place.until('1h').for('ann').as('id');

    for (const [index, name] of names.entries()) {
      assert.deepEqual([await tokens.partition(name).purge(), await tokens.partition(name).purge()], [4, 0]);
      const states = await Promise.all([tokens, ...names.flatMap(places)].map((place) => stateOf(place, 'id')));
      assert.deepEqual(states, [1, ...names.flatMap((_, other) => Array(4).fill(other > index ? 1 : 'not_found'))]);
    }
  },
};
