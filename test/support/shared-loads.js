import { setTimeout as sleep } from 'node:timers/promises';
import { createTokens } from 'token-action';
import { expect } from 'vitest';

/**
 * A shared load is evaluated at the latest time of its calls. Here a hold lapses between the time of a spend and the time of
 * the steady traffic that shares the spend's loads. The spend must find the token held, and must not retry until it times out.
 */
export async function spendJustBeforeHoldLapses(store) {
  const now = Date.now();
  const [early, late] = [now, now + 1000].map((time) => createTokens({ store, until: '1h', clock: () => time }));
  const { id } = await early.create();
  await early.hold(id, { spendKey: 'order-1', until: new Date(now + 500) });

  let isDone = false;
  const traffic = [];
  (function spendInEveryTurn() {
    if (isDone) return;
    for (const _ of [1, 2]) traffic.push(late.spend(`missing-${traffic.length}`, { spendKey: 'order-3' }));
    setImmediate(spendInEveryTurn);
  })();
  try {
    await sleep(20);
    expect(await early.spend(id, { spendKey: 'order-2' })).toMatchObject({ ok: false, reason: 'held' });
  } finally {
    isDone = true;
    await Promise.allSettled(traffic);
  }
}
