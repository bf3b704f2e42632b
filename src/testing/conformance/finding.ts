import assert from 'node:assert/strict';
import { createTokens, type Match, type Tokens } from '../../index.js';
import { type Rules, race, stateOf } from './context.js';

const listed = async (tokens: Tokens, match: Match): Promise<unknown[]> =>
  (await tokens.list(match)).map((token) => token.payload);

export const FINDING: Rules = {
  async 'a list has the live tokens of a subject, a resource or both, newest first'({ tokens, travel }) {
    await tokens.for('ann').about('party:1').with(1);
    await tokens.for('ann').about('party:2').with(2);
    await tokens.for('bo').about('party:1').with(3);
    await tokens.for('ann').with(4);
    await tokens.about('ann').with(5);
    await tokens.for('ann').until('1m').with('expired');
    await (await tokens.for('ann').with('consumed')).consume();
    await tokens.revoke((await tokens.for('ann').with('revoked')).id);
    travel('1m');

    assert.deepEqual(await listed(tokens, { subject: 'ann' }), [4, 2, 1]);
    assert.deepEqual(await listed(tokens, { resource: 'party:1' }), [3, 1]);
    assert.deepEqual(await listed(tokens, { subject: 'ann', resource: 'party:1' }), [1]);
    assert.deepEqual(await listed(tokens, { subject: 'cy' }), []);
  },

  async 'the root covers its purposes, and no other partition or prefix'({ tokens, options }) {
    const [invites, partition] = [tokens.purpose('invite'), tokens.partition('other', { until: '1h' })];
    const neighbour = createTokens({ ...options, prefix: `${options.prefix}:other` });
    for (const [name, owner] of Object.entries({ tokens, invites, partition, neighbour }))
      await owner.for('ann').with(name);

    assert.deepEqual(await listed(invites, { subject: 'ann' }), ['invites']);
    assert.deepEqual(await listed(tokens, { subject: 'ann' }), ['invites', 'tokens']);
    assert.equal(await tokens.revokeAll({ subject: 'ann' }), 2);
    assert.deepEqual(await listed(partition, { subject: 'ann' }), ['partition']);
    assert.deepEqual(await listed(neighbour, { subject: 'ann' }), ['neighbour']);
  },

  async 'revoking all counts the live ones, and can be narrowed to a handle'({ tokens }) {
    const [first, second, spent, other] = [
      await tokens.for('ann'),
      await tokens.for('ann'),
      await tokens.for('ann'),
      await tokens.for('bo'),
    ];
    await spent.consume();

    assert.equal(await tokens.revokeAll({ subject: 'ann', handle: other.handle }), 0);
    assert.equal(await tokens.revokeAll({ subject: 'ann', handle: first.handle }), 1);
    assert.equal(await stateOf(tokens, second.id), 1);
    assert.equal(await tokens.revokeAll({ subject: 'ann' }), 1);
    const states = await Promise.all([first, second, spent, other].map(({ id }) => stateOf(tokens, id)));
    assert.deepEqual(states, ['revoked', 'revoked', 'consumed', 1]);
  },

  async 'listing and revoking reach every one of many tokens'({ tokens }) {
    const made = await race(600, (index) => (index % 2 ? tokens : tokens.forever()).about('party:1'));
    assert.equal((await tokens.list({ resource: 'party:1' })).length, 600);
    assert.equal(await tokens.revokeAll({ resource: 'party:1' }), 600);
    assert.deepEqual(new Set(await Promise.all(made.map(({ id }) => stateOf(tokens, id)))), new Set(['revoked']));
  },

  async "an id that is used anew is no longer its earlier subject's"({ tokens, travel }) {
    await (await tokens.as('again').for('ann').forever()).consume();
    travel('1 day');
    await tokens.as('again').for('bo');
    assert.equal(await tokens.revokeAll({ subject: 'ann' }), 0);
    assert.equal(await stateOf(tokens, 'again'), 1);
  },

  async 'replacing revokes the earlier tokens of the same purpose, subject and resource alone'({ tokens }) {
    const resets = tokens.purpose('reset');
    await resets.for('ann').about('x').with('plain');
    await resets.for('ann').about('x').replacing().with('replacing');
    await resets.for('ann').about('y').with('other resource');
    await resets.for('ann').with('no resource');
    await tokens.for('ann').about('x').with('other purpose');
    await resets.for('ann').about('x').replacing().with('last');
    assert.deepEqual(await listed(tokens, { subject: 'ann' }), [
      'last',
      'other purpose',
      'no resource',
      'other resource',
    ]);

    await resets.for('ann').replacing().with('alone');
    assert.deepEqual(await listed(resets, { subject: 'ann' }), ['alone', 'last', 'other resource']);
  },

  async 'the later of two replacements wins, though its clock lags'({ tokens, options }) {
    const lagging = createTokens({ ...options, clock: () => tokens.now() - 5000 });
    await tokens.for('ann').replacing().with('earlier');
    await lagging.for('ann').replacing().with('later');
    assert.deepEqual(await listed(tokens, { subject: 'ann' }), ['later']);
  },

  async 'of 20 racing replacements, one stays alive'({ tokens }) {
    const made = await race(20, () => tokens.for('ann').about('booking:1').replacing());
    const states = await Promise.all(made.map(({ id }) => stateOf(tokens, id)));
    assert.deepEqual(states.sort(), [1, ...Array(19).fill('revoked')]);
  },
};
