import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { transformWithOxc } from 'vite';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { asModule, runGuide, samplesOf } from '../support/guides.js';
import { runNode, temporaryFolder } from '../support/processes.js';

const GUIDE = 'coupons-tickets-gift-cards';
const START = Date.parse('2030-05-01T18:00Z');

/** Stops the clock, and returns a function that sets it to a number of minutes after the start. */
function stopClock() {
  const now = vi.spyOn(Date, 'now').mockReturnValue(START);
  onTestFinished(() => now.mockRestore());
  return (minutes) => now.mockReturnValue(START + minutes * 60_000);
}

describe('a coupon', () => {
  const order = (id, customer, items) => ({ id, customer, items, code: 'SPRING' });

  async function shop(items) {
    const [goTo, reviewByHand, ship] = [stopClock(), vi.fn(), vi.fn()];
    const app = await runGuide(GUIDE, { reviewByHand, ship });
    await app.createCoupon('SPRING', items, 20);
    const left = async () => (await app.coupons.check('SPRING')).token;
    return { ...app, goTo, reviewByHand, ship, left };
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

  test('ships again for a repeated webhook, but not once the order is refunded', async () => {
    const { onPaid, onCancelled, ship, reviewByHand } = await shop(3);
    const anns = order('1', 'ann', 1);
    await onPaid(anns);
    await onPaid(anns);

    await onCancelled(anns);
    await onPaid(anns);

    expect([ship.mock.calls, reviewByHand.mock.calls]).toEqual([[['1'], ['1']], []]);
  });

  test('is spent together with a gift card, or neither is spent', async () => {
    const { payWithBoth, issueCard, cards, left } = await shop(2);
    const card = await issueCard(2500);

    expect(await payWithBoth(order('1', 'ann', 3), card, 4000)).toEqual({ problem: 'coupon' });
    expect(await payWithBoth(order('1', 'ann', 1), 'unknown', 4000)).toEqual({ problem: 'card' });
    expect([(await cards.find(card)).tries, (await left()).tries]).toEqual([2500, 2]);
    expect(await payWithBoth(order('1', 'ann', 1), card, 4000)).toEqual({ paid: 2500 });
    expect(await payWithBoth(order('1', 'ann', 1), card, 4000)).toEqual({ paid: 2500 });
    expect((await left()).tries).toBe(1);

    await cards.refund(card, { spendKey: '1' });
    expect(await payWithBoth(order('1', 'ann', 1), card, 4000)).toEqual({ problem: 'refunded' });
  });

  test('and a gift card pay for several orders of one customer', async () => {
    const { payWithBoth, issueCard } = await shop(5);
    const card = await issueCard(1000);

    for (const id of ['1', '2']) expect(await payWithBoth(order(id, 'ann', 1), card, 100)).toEqual({ paid: 100 });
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

describe('a balance', () => {
  test('on a gift card pays what it can, once for each order, and nothing for a refunded order', async () => {
    const { issueCard, payWithCard, cards } = await runGuide(GUIDE);
    const card = await issueCard(5000);

    const paid = [];
    for (const order of ['1', '2', '2', '3']) paid.push(await payWithCard(card, order, 4000));

    expect(paid).toEqual([4000, 1000, 1000, 0]);
    await cards.refund(card, { spendKey: '2' });
    expect([await payWithCard(card, '2', 4000), await payWithCard(card, '3', 4000)]).toEqual([0, 1000]);
  });

  test('on a gift card can be topped up a year after it ran out, once for each payment', async () => {
    const goTo = stopClock();
    const { issueCard, payWithCard, topUp } = await runGuide(GUIDE);
    const card = await issueCard(5000);
    await payWithCard(card, '1', 5000);

    goTo(365 * 24 * 60);
    await Promise.all([topUp(card, 700, 'payment-1'), topUp(card, 700, 'payment-1')]);

    expect(await payWithCard(card, '2', 5000)).toBe(700);
  });

  test('of licence seats counts each machine once, and follows a lowered total', async () => {
    const { sellLicence, activate, deactivate, setSeats } = await runGuide(GUIDE);
    const key = await sellLicence(2);

    const activated = [];
    for (const machine of ['a', 'a', 'b', 'c', 'a']) activated.push(await activate(key, machine));
    expect(activated).toEqual([true, true, true, false, true]);

    await setSeats(key, 1);
    await deactivate(key, 'a');
    expect([await activate(key, 'b'), await activate(key, 'c')]).toEqual([true, false]);
    await deactivate(key, 'b');
    expect([await activate(key, 'c'), await activate(key, 'a')]).toEqual([true, false]);
  });

  test('of credits is refilled once a month, however often the job runs', async () => {
    const goTo = stopClock();
    const { openBalance, charge, refill } = await runGuide(GUIDE);
    await openBalance('ann');
    expect([await charge('ann', 1000), await charge('ann', 1)]).toEqual([true, false]);

    goTo(31 * 24 * 60);
    await refill('2030-06');
    expect(await charge('ann', 600)).toBe(true);
    await refill('2030-06');
    expect(await charge('ann', 600)).toBe(false);
    await refill('2030-07');
    expect([await charge('ann', 1000), await charge('ann', 1)]).toEqual([true, false]);
  });
});

describe('a ticket', () => {
  async function venue() {
    const goTo = stopClock();
    const { sellTicket, admit, undoCheckIn } = await runGuide(GUIDE);
    const code = await sellTicket('show:1', 'A7', new Date('2030-05-01T19:00Z'), new Date('2030-05-01T23:00Z'));
    return {
      goTo,
      undo: (id) => undoCheckIn(code, id),
      scan: (id, door, show = 'show:1') => admit(show, code, { id, door }),
    };
  }

  test('admits once the doors are open, and a second scan shows when and where the first was', async () => {
    const { goTo, scan } = await venue();
    expect(await scan('1', 'North')).toEqual({ admit: false, text: 'Doors are not open yet' });

    goTo(65);
    expect(await scan('2', 'North', 'show:2')).toEqual({ admit: false, text: 'Not a valid ticket' });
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

  test('admits one more scan after an undo, even if the undo is resent', async () => {
    const { goTo, scan, undo } = await venue();
    goTo(60);
    await scan('1', 'North');

    expect(await undo('1')).toBe(true);
    expect(await scan('2', 'South')).toEqual({ admit: true, text: 'Seat A7' });
    expect(await undo('1')).toBe(false);
    expect(await scan('1', 'North')).toMatchObject({ admit: false });
  });
});

describe('holds', () => {
  test('an action whose process is killed keeps its try, and is finished by the next process', async () => {
    const folder = temporaryFolder();
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const [store, log] = [`sqlite:${join(folder, 'tokens.db')}`, join(folder, 'shipped')];
    const { code: guide } = await transformWithOxc(asModule(samplesOf(`docs/guides/${GUIDE}.md`)), 'guide.ts');
    const inProcess = (afterShipping, code) =>
      runNode(
        `import { appendFileSync } from 'node:fs';
        ${guide}
        async function shipGift(gift, key) { appendFileSync(${JSON.stringify(log)}, key + '\\n'); ${afterShipping} }
        ${code}
        await tokens.close();`,
        { env: { ...process.env, TOKEN_ACTION_STORE: store } },
      );

    const first = "await vouchers.as('gift').with({ gift: 'mug' }); await claimGift('gift', 'job-1');";
    await expect(inProcess("process.kill(process.pid, 'SIGKILL');", first)).rejects.toMatchObject({
      signal: 'SIGKILL',
    });
    const { stdout } = await inProcess(
      '',
      `for (const job of ['job-2', 'job-1', 'job-1', 'job-2']) console.log(job, String(await claimGift('gift', job)));
      console.log((await vouchers.check('gift')).reason);`,
    );

    expect(stdout).toBe('job-2 false\njob-1 true\njob-1 true\njob-2 false\nconsumed\n');
    expect(readFileSync(log, 'utf8')).toMatch(/^(\w+\/job-1\n)\1$/);
  });

  test('a quota gives each try back a day after it was taken', async () => {
    const goTo = stopClock();
    const { createQuota, mayExport } = await runGuide(GUIDE);
    await createQuota('user:1');
    const granted = async (count) =>
      (await Promise.all(Array.from({ length: count }, () => mayExport('user:1')))).filter(Boolean);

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
});
