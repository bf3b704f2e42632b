import assert from 'node:assert/strict';
import { type Rules, race, spend, stateOf } from './context.js';

const grants = (results: readonly (number | string)[]): number[] =>
  results.filter((result) => typeof result === 'number').sort((a, b) => a - b);

export const SPENDING: Rules = {
  async 'a token is granted as often as it has tries'({ tokens }) {
    const { id } = await tokens.tries(3);
    const results = [];
    for (let turn = 0; turn < 4; turn++) results.push(await spend(tokens, id));
    assert.deepEqual(results, [2, 1, 0, 'consumed']);
  },

  async 'of 100 racers for three tries, three are granted'({ tokens }) {
    const { id } = await tokens.tries(3);
    const results = await race(100, () => spend(tokens, id));
    assert.deepEqual(grants(results), [0, 1, 2]);
    assert.equal(results.filter((result) => result === 'consumed').length, 97);
  },

  async 'an amount is spent whole or not at all'({ tokens }) {
    const { id } = await tokens.tries(10);
    assert.deepEqual(grants(await race(20, () => spend(tokens, id, 3))), [1, 4, 7]);
    assert.equal(await spend(tokens, id, 2), 'insufficient_tries');
    assert.equal(await spend(tokens, id), 0);
  },

  async 'unlimited tries never run out'({ tokens }) {
    const { id } = await tokens.tries(Infinity);
    const token = await tokens.consumeOrFail(id, Number.MAX_SAFE_INTEGER);
    assert.equal(await spend(tokens, id, Number.MAX_SAFE_INTEGER), Infinity);
    assert.equal(await token.refund(), true);
    assert.equal(await stateOf(tokens, id), Infinity);
  },

  async 'a spend for another subject or resource finds nothing and costs nothing'({ tokens }) {
    const [bound, unbound] = [await tokens.for('ann').about('party:1'), await tokens.create()];
    for (const match of [{ subject: 'bo' }, { resource: 'party:2' }, { subject: 'ann', resource: 'ann', by: 'cy' }]) {
      assert.equal(await spend(tokens, bound.id, match), 'not_found');
      assert.equal(await spend(tokens, unbound.id, match), 'not_found');
    }
    assert.equal(await spend(tokens, bound.id, { subject: 'ann', resource: 'party:1', by: 'cy' }), 0);
    assert.equal(await spend(tokens, unbound.id), 0);
  },

  async 'each actor spends once, however they race'({ tokens }) {
    const { id } = await tokens.tries(100);
    const results = await race(50, (index) => spend(tokens, id, { by: `voter:${index % 5}` }));
    assert.deepEqual(grants(results), [95, 96, 97, 98, 99]);
    assert.equal(results.filter((result) => result === 'already_used').length, 45);
    assert.equal(await stateOf(tokens, id, { by: 'voter:0' }), 'already_used');
    assert.equal(await stateOf(tokens, id, { by: 'voter:5' }), 95);
    assert.equal(await spend(tokens, id), 94);
  },

  async 'racing actors get no more than the tries'({ tokens }) {
    const { id } = await tokens.tries(3);
    assert.deepEqual(grants(await race(40, (index) => spend(tokens, id, { by: `guest:${index}` }))), [0, 1, 2]);
  },

  async 'the actor who took the last try is told so, until the token is revoked'({ tokens }) {
    const { id } = await tokens.create();
    await tokens.consumeOrFail(id, { by: 'ann' });
    assert.equal(await spend(tokens, id, { by: 'ann' }), 'already_used');
    assert.equal(await spend(tokens, id, { by: 'bo' }), 'consumed');
    await tokens.revoke(id);
    assert.equal(await spend(tokens, id, { by: 'ann' }), 'revoked');
  },

  async 'a refused actor is not noted'({ tokens }) {
    const { id } = await tokens.tries(2);
    assert.equal(await spend(tokens, id, { by: 'ann', amount: 3 }), 'insufficient_tries');
    assert.equal(await spend(tokens, id, { by: 'ann', amount: 2 }), 0);
  },

  async 'of racing revocations one counts, and no spend follows it'({ tokens }) {
    const { id } = await tokens.tries(Infinity);
    const [revoked] = await Promise.all([race(10, () => tokens.revoke(id)), race(10, () => spend(tokens, id))]);
    assert.equal(revoked.filter(Boolean).length, 1);
    assert.equal(await spend(tokens, id), 'revoked');
  },
};
