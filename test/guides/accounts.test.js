// The guides that rest on named spends and holds: coupons, tickets and the recipes.

import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { transformWithOxc } from 'vite';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { asModule, runGuide, samplesOf } from '../support/guides.js';
import { runNode, temporaryFolder } from '../support/processes.js';

const START = Date.parse('2030-05-01T18:00Z');

/** Stops the clock, and gives a function that sets it to so many minutes after the start. */
function stopClock() {
  const now = vi.spyOn(Date, 'now').mockReturnValue(START);
  onTestFinished(() => now.mockRestore());
  return (minutes) => now.mockReturnValue(START + minutes * 60_000);
}

describe('a coupon', () => {
  const order = (number, customer, items) => ({ number, customer, items, code: 'SPRING' });

  async function shop(items) {
    const [goTo, reviewByHand] = [stopClock(), vi.fn()];
    const app = await runGuide('coupons', { reviewByHand });
    await app.createCoupon('SPRING', items, 20);
    const left = async () => (await app.coupons.check('SPRING')).token;
    return { ...app, goTo, reviewByHand, left };
  }

  test('is held once over a reload, and spent once by a webhook that comes three times', async () => {
    const { startCheckout, onPaid, left, reviewByHand } = await shop(5);
    const anns = order('1', 'ann', 2);

    expect([await startCheckout(anns), await startCheckout(anns)]).toEqual([{ percent: 20 }, { percent: 20 }]);
    expect(await left()).toMatchObject({ tries: 3, held: 2 });
    await Promise.all([onPaid(anns), onPaid(anns)]);
    await onPaid(anns);

    expect(await left()).toMatchObject({ tries: 3, held: 0 });
    expect(reviewByHand).not.toHaveBeenCalled();
    expect((await startCheckout(order('2', 'ann', 2))).problem).toMatch('three items for each customer');
  });

  test('comes free when its hold lapses, and a payment that is too late goes to a person', async () => {
    const { startCheckout, onPaid, goTo, reviewByHand } = await shop(1);
    const [anns, bobs] = [order('1', 'ann', 1), order('2', 'bob', 1)];
    await startCheckout(anns);
    expect((await startCheckout(bobs)).problem).toMatch('in other baskets');

    goTo(15);
    expect(await startCheckout(bobs)).toEqual({ percent: 20 });
    await onPaid(anns);
    await onPaid(bobs);

    expect(reviewByHand.mock.calls).toEqual([['1', 'held']]);
  });

  test('is refunded in part once for each refund, and in whole once', async () => {
    const { onPaid, onItemsReturned, onCancelled, left, coupons } = await shop(3);
    const anns = order('1', 'ann', 3);
    await onPaid(anns);

    await Promise.all([onItemsReturned(anns, 're_1', 1), onItemsReturned(anns, 're_1', 1)]);
    await onItemsReturned(anns, 're_1', 1);
    expect((await left()).tries).toBe(1);
    await onItemsReturned(anns, 're_2', 1);
    expect((await left()).tries).toBe(2);

    expect([await onCancelled(anns), await onCancelled(anns)]).toEqual([true, false]);
    await onPaid(anns);
    expect((await left()).tries).toBe(3);
    for await (const spend of coupons.spends('SPRING')) expect(spend).toMatchObject({ by: 'ann', status: 'refunded' });
  });

  test('is held anew for a changed basket, and a pause lets that order finish', async () => {
    const { startCheckout, onCancelled, onPaid, left, coupons } = await shop(5);
    const [before, after] = [order('1', 'ann', 1), order('1', 'ann', 3)];
    await startCheckout(before);
    expect(await startCheckout(after)).toHaveProperty('problem');
    await onCancelled(before);
    expect(await startCheckout(after)).toEqual({ percent: 20 });

    await coupons.update('SPRING', { paused: true });
    expect(await startCheckout(order('2', 'bob', 1))).toHaveProperty('problem');
    await onPaid(after);

    expect(await left()).toMatchObject({ tries: 2, held: 0 });
  });
});

describe('a ticket', () => {
  async function venue() {
    const goTo = stopClock();
    const { sellTicket, admit } = await runGuide('tickets');
    const code = await sellTicket('show:1', 'A7', new Date('2030-05-01T19:00Z'), new Date('2030-05-01T23:00Z'));
    return { goTo, scan: (id, door, show = 'show:1') => admit(show, code, { id, door }) };
  }

  test('admits once the doors are open, and a second scan shows when and where the first was', async () => {
    const { goTo, scan } = await venue();
    expect(await scan('1', 'North')).toEqual({ admit: false, text: 'Doors open at 2030-05-01T19:00:00.000Z' });

    goTo(65);
    expect(await scan('2', 'North', 'show:2')).toEqual({ admit: false, text: 'Not a ticket for this show' });
    expect(await scan('3', 'North')).toEqual({ admit: true, text: 'Seat A7' });
    goTo(200);
    expect(await scan('4', 'South')).toEqual({ admit: false, text: 'Came in by North at 2030-05-01T19:05:00.000Z' });
  });

  test('admits one of two copies, and that scan again if its answer was lost', async () => {
    const { goTo, scan } = await venue();
    goTo(60);

    expect(await Promise.all([scan('1', 'North'), scan('2', 'South')])).toMatchObject([
      { admit: true },
      { admit: false, text: expect.stringContaining('North') },
    ]);
    expect([await scan('1', 'North'), await scan('2', 'South')]).toMatchObject([{ admit: true }, { admit: false }]);
  });
});

describe('the recipes', () => {
  test('an action whose process is killed keeps its try, and is finished by the next process', async () => {
    const folder = temporaryFolder();
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [store, log] = [`sqlite:${join(folder, 'tokens.db')}`, join(folder, 'shipped')];
    const { code: guide } = await transformWithOxc(asModule(samplesOf('docs/guides/recipes.md')), 'guide.ts');
    const inProcess = (afterShipping, code) =>
      runNode(
        `import { appendFileSync } from 'node:fs';
        ${guide}
        async function shipGift(gift, key) { appendFileSync(${JSON.stringify(log)}, key + '\\n'); ${afterShipping} }
        ${code}
        await tokens.close();`,
        { env: { ...process.env, TOKEN_ACTION_STORE: store } },
      );

    const first = "await vouchers.as('gift').with({ gift: 'mug' }); await redeem('gift', 'job-1');";
    await expect(inProcess("process.kill(process.pid, 'SIGKILL');", first)).rejects.toMatchObject({
      signal: 'SIGKILL',
    });
    const { stdout } = await inProcess(
      '',
      `for (const job of ['job-2', 'job-1', 'job-1', 'job-2']) console.log(job, String(await redeem('gift', job)));
      console.log((await vouchers.check('gift')).reason);`,
    );

    expect(stdout).toBe('job-2 false\njob-1 true\njob-1 true\njob-2 false\nconsumed\n');
    expect(readFileSync(log, 'utf8')).toMatch(/^(\w+\/job-1\n)\1$/);
  });

  test('a quota gives each try back a day after it was taken', async () => {
    const goTo = stopClock();
    const { createQuota, mayExport } = await runGuide('recipes');
    await createQuota('user:1');
    let request = 0;
    const granted = async (count) =>
      (await Promise.all(Array.from({ length: count }, () => mayExport('user:1', `${request++}`)))).filter(Boolean);

    for (const [hour, asked, allowed] of [
      [0, 2, 2],
      [12, 9, 3],
      [23, 9, 0],
      [24, 9, 2],
      [2400, 9, 5],
    ]) {
      goTo(hour * 60);
      expect(await granted(asked)).toHaveLength(allowed);
    }
  });

  test('a link dies when its record changes, and serves no other record', async () => {
    const quote = { price: 100, terms: '30 days' };
    const { approvalLink, approve } = await runGuide('recipes', { loadQuote: async () => quote });
    const newId = async () => (await approvalLink('7')).split('/').at(-1);
    const stale = await newId();
    quote.price = 120;
    const fresh = await newId();

    expect([await approve('7', stale), await approve('8', fresh), await approve('7', fresh)]).toEqual([
      false,
      false,
      true,
    ]);
  });
});
