import assert from 'node:assert/strict';
import { createTokens } from '../../index.js';
import { AWKWARD_TEXTS, type Rules, race, spend, stateOf } from './context.js';

export const KEEPING: Rules = {
  async 'a token comes back as it was made'({ tokens }) {
    const invites = tokens.purpose('invite');
    const made = await invites
      .until('2h')
      .tries(3)
      .for('user:1')
      .about('party:2')
      .with({ seats: [], at: 1e15 + 1 });
    assert.deepEqual({ ...(await invites.findOrFail(made.id)) }, { ...made });
    const used = made.used === null ? null : 1;
    assert.deepEqual({ ...(await invites.consumeOrFail(made.id)) }, { ...made, tries: 2, used });
  },

  async 'an unknown id is not found by any call'({ tokens }) {
    assert.equal(await stateOf(tokens, 'unknown'), 'not_found');
    assert.equal(await spend(tokens, 'unknown'), 'not_found');
    assert.equal(await spend(tokens, 'unknown', { by: 'ann' }), 'not_found');
    assert.equal(await tokens.revoke('unknown'), false);
    assert.equal(await tokens.destroy('unknown'), false);
  },

  async 'any text serves as an id, a subject, a resource, an actor and a payload'({ tokens }) {
    for (const text of AWKWARD_TEXTS) {
      const payload = { [text]: `${text}\0\ud800` };
      await tokens.as(text).for(text).about(text).tries(2).with(payload);
      const token = await tokens.consumeOrFail(text, { subject: text, resource: text, by: text });
      assert.deepEqual(
        [token.subject, token.resource, JSON.stringify(token.payload)],
        [text, text, JSON.stringify(payload)],
      );
      assert.equal(await spend(tokens, text, { by: text }), 'already_used');
      assert.equal((await tokens.list({ subject: text, resource: text })).length, 1);
    }
  },

  async 'texts that differ in letter case are different'({ tokens }) {
    await tokens.as('abc').for('ann').tries(2);
    assert.equal(await stateOf(tokens, 'ABC'), 'not_found');
    assert.equal(await spend(tokens, 'abc', { subject: 'ANN' }), 'not_found');
    assert.equal(await spend(tokens, 'abc', { by: 'bo' }), 1);
    assert.equal(await spend(tokens, 'abc', { by: 'BO' }), 0);
  },

  async 'the largest payload, count and date are kept whole'({ tokens }) {
    const payload = 'x'.repeat(256 * 1024 - 2);
    const { id } = await tokens.until('9999-12-31 23:59:59.999').tries(Number.MAX_SAFE_INTEGER).with(payload);
    await tokens.consumeOrFail(id);
    const token = await tokens.findOrFail(id);
    assert.ok(token.payload === payload, 'the payload differs');
    assert.equal(token.tries, Number.MAX_SAFE_INTEGER - 1);
    assert.equal(token.expiresAt?.toISOString(), '9999-12-31T23:59:59.999Z');
  },

  async 'an id that is still stored is refused, alive or not'({ tokens, travel }) {
    await tokens.as('taken').with('first');
    await assert.rejects(tokens.as('taken').with('second').create(), { code: 'ERR_TOKEN_EXISTS' });
    assert.equal((await tokens.consumeOrFail('taken', { by: 'ann' })).payload, 'first');
    await assert.rejects(tokens.as('taken').for('bo').create(), { code: 'ERR_TOKEN_EXISTS' });
    assert.equal((await tokens.list({ subject: 'bo' })).length, 0);

    travel('1 day');
    await tokens.as('taken').with('third');
    assert.equal((await tokens.consumeOrFail('taken', { by: 'ann' })).payload, 'third');
  },

  async 'of racing creations with one id, one succeeds'({ tokens }) {
    const made = await race(20, (index) =>
      tokens
        .as('one')
        .with(index)
        .catch((error) => Object(error).code),
    );
    const winners = made.filter((result) => result !== 'ERR_TOKEN_EXISTS');
    assert.equal(winners.length, 1);
    assert.equal((await tokens.findOrFail('one')).payload, winners[0].payload);
  },

  async 'a token is dead from the instant of its expiry'({ tokens, travel }) {
    const { id } = await tokens.until('1h').tries(5);
    travel('59m 59s 999ms');
    assert.equal(await spend(tokens, id), 4);
    travel('1ms');
    assert.equal(await spend(tokens, id), 'expired');
    assert.equal(await spend(tokens, id, { by: 'ann' }), 'expired');
  },

  async 'a token made for ever does not expire'({ tokens, travel }) {
    const { id } = await tokens.forever().tries(2).for('ann');
    travel('100 years');
    assert.equal(await tokens.prune(), 0);
    assert.equal((await tokens.consumeOrFail(id)).expiresAt, null);
    assert.equal((await tokens.list({ subject: 'ann' })).length, 1);
  },

  async 'a dead token gives its first cause of death, for the retention'({ tokens, travel }) {
    const [consumed, revoked, expired] = [
      (await tokens.create()).id,
      (await tokens.create()).id,
      (await tokens.create()).id,
    ];
    const states = () => Promise.all([consumed, revoked, expired].map((id) => spend(tokens, id)));
    await tokens.consumeOrFail(consumed);
    assert.equal(await tokens.revoke(revoked), true);

    travel('2h');
    for (const id of [consumed, revoked, expired]) assert.equal(await tokens.revoke(id), false);
    travel('21h 59m 59s 999ms');
    assert.deepEqual(await states(), ['consumed', 'revoked', 'expired']);
    travel('1ms');
    assert.deepEqual(await states(), ['not_found', 'not_found', 'expired']);
    travel('1h');
    assert.deepEqual(await states(), ['not_found', 'not_found', 'not_found']);
  },

  async 'extending moves an expiry later, never earlier, and revives nothing'({ tokens, travel }) {
    const { id } = await tokens.until('1h').for('ann');
    assert.equal(await tokens.extend(id, '10 days'), true);
    assert.equal(await tokens.extend(id, '1m'), true);
    travel('9 days');
    await tokens.for('ann');
    await tokens.prune();
    assert.equal((await tokens.list({ subject: 'ann' })).length, 2);
    travel('1 day');
    assert.equal(await tokens.extend(id, '1h'), false);
    assert.equal(await stateOf(tokens, id), 'expired');
  },

  async 'destroying removes a token with its actors, once'({ tokens }) {
    const first = await tokens.as('poll').tries(2).about('poll:1');
    await tokens.consumeOrFail('poll', { by: 'ann' });
    assert.equal((await race(10, () => tokens.destroy('poll'))).filter(Boolean).length, 1);
    assert.equal(await stateOf(tokens, 'poll'), 'not_found');
    assert.equal((await tokens.list({ resource: 'poll:1' })).length, 0);

    await tokens.as('poll').tries(2);
    assert.deepEqual([await first.consume(), await first.delete()], [false, false]);
    assert.equal(await spend(tokens, 'poll', { by: 'ann' }), 1);
  },

  async 'pruning leaves what is remembered, and other prefixes'({ tokens, options, travel }) {
    const neighbour = createTokens({
      ...options,
      prefix: `${options.prefix}:other`,
      clock: () => Date.UTC(2021, 0, 1),
    });
    const theirs = await neighbour.create();
    await race(3, () => tokens.for('ann'));
    const [dead, live] = [await tokens.until('36h'), await tokens.until('1 week')];
    travel('2 days');

    // A store whose backend expires keys by itself may report 0.
    assert.ok([0, 3].includes(await tokens.prune()), 'prune() counts the forgotten records, or none');
    assert.equal(await tokens.prune(), 0);
    assert.deepEqual([await stateOf(tokens, dead.id), await stateOf(tokens, live.id)], ['expired', 1]);
    assert.equal(await stateOf(neighbour, theirs.id), 1);
  },
};
