import assert from 'node:assert/strict';
import { Call } from '../../../stores/contract/index.js';
import { TokenStoreError } from '../../index.js';
import type { Rules } from './context.js';

export const FAILURES: Rules = {
  // Every change needs `call.now`. So a call whose `now` throws causes an error inside any store.
  async 'an error inside the store is not swallowed'({ store, tokens, options }) {
    const { id, handle } = await tokens.tries(2);
    await tokens.consumeOrFail(id);
    const key = `${options.prefix}:${id}`;
    const failing = (): Call =>
      Object.defineProperty(new Call(() => 0, 30_000), 'now', { get: () => assert.fail('a planted error') });

    const changes = {
      spend: () => store.spend(key, { amount: 1, actor: null, handle, subject: null, resource: null }, failing()),
      refund: () => store.refund(key, { amount: 1, actor: null, handle }, failing()),
      revoke: () => store.revoke([{ key, handle }], failing()),
    };
    for (const [name, change] of Object.entries(changes)) {
      await assert.rejects(async () => change(), `${name}() answered, though it had failed`);
    }
  },
};

export const OUTAGE: Rules = {
  async 'an outage is an error for every call, and shows no id'({ tokens }) {
    const id = 'confidential';
    const calls = {
      create: () => tokens.as(id).create(),
      'create, bound': () => tokens.as(id).for('ann').create(),
      find: () => tokens.find(id),
      consume: () => tokens.consume(id),
      revoke: () => tokens.revoke(id),
      destroy: () => tokens.destroy(id),
      list: () => tokens.list({ subject: 'ann' }),
      revokeAll: () => tokens.revokeAll({ subject: 'ann' }),
    };
    const isQuietStoreError = (error: unknown): boolean =>
      error instanceof TokenStoreError && !error.message.includes(id);
    await Promise.all(
      Object.entries(calls).map(([name, call]) =>
        assert.rejects(call, isQuietStoreError, `${name} did not report the outage`),
      ),
    );
  },
};
