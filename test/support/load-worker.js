// One process of a load. It notes each call in the shared journal before it is made and after it has settled.

import { fstatSync, openSync, writeSync } from 'node:fs';
import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises';
import { TokenError, TokenStoreError } from 'token-action';
import { openApp } from './load-app.js';
import { seededDice } from './seeded-dice.js';

const CALLERS = 6;
const ROTATIONS = 4;
/** All processes work on the newest few ids, and the journal's length says which those are. */
const [BYTES_PER_ID, NEWEST] = [2500, 6];
const [SHOPPERS, BYTES_PER_COUPON, ORDERS] = [2, 60_000, 16];

const { name, target, timeout, journal, logins, skew } = JSON.parse(process.argv[2]);
const { tokens, auth } = await openApp(target, timeout, skew);
const file = openSync(journal, 'a');
const note = (entry) => writeSync(file, `${JSON.stringify(entry)}\n`);
let [calls, isRunning] = [0, true];
process.on('message', () => {
  isRunning = false;
});
process.on('disconnect', () => process.exit(1));

function endOf(error) {
  if (error instanceof TokenStoreError) return { end: error.outcome, message: error.message };
  if (error instanceof TokenError) return { end: 'refused', reason: error.reason };
  if (error.code === 'ERR_TOKEN_EXISTS') return { end: 'refused', reason: 'exists' };
  throw error;
}

async function attempt(details, work, shown = () => ({})) {
  const call = `${name}.${calls++}`;
  note({ call, ...details });
  try {
    const result = await work(call);
    note({ call, end: 'done', ...shown(result) });
    return { end: 'done', result };
  } catch (error) {
    const failure = endOf(error);
    note({ call, ...failure });
    if (failure.end !== 'refused') await sleep(10);
    return failure;
  }
}

/** As a client would, for as long as the store fails in a way that allows it. */
async function insist(details, work, shown, retried = ['unknown', 'not_applied']) {
  let last;
  do last = await attempt(details, work, shown);
  while (isRunning && retried.includes(last.end));
  return last;
}

const answer = (changed) => ({ changed });

async function spend(id, dice) {
  const details = { id, amount: dice.chance(0.2) ? 2 : 1, ...(dice.chance(0.4) && { by: `voter-${dice.below(3)}` }) };
  const { id: _, ...options } = details;
  const { result: token } = await attempt({ kind: 'spend', ...details }, () => tokens.consumeOrFail(id, options));
  if (token && dice.chance(0.3))
    await insist({ kind: 'refund', ...details }, () => token.refund(), answer, ['not_applied']);
}

/** Both ways to refund one spend, at once. If either gets an answer, the spend has been refunded, and only once. */
async function spendAndRefundTwice(id) {
  const details = { id, amount: 1, by: `payer-${name}-${calls}` };
  const { by } = details;
  const { result: token } = await attempt({ kind: 'spend', ...details }, () => tokens.consumeOrFail(id, { by }));
  if (!token) return;
  await attempt({ kind: 'refund', ...details }, () =>
    Promise.any([tokens.refund(id, { by }), token.refund()]).catch(({ errors }) =>
      Promise.reject(errors.find(({ outcome }) => outcome !== 'not_applied') ?? errors[0]),
    ),
  );
}

async function useTokens(dice) {
  while (isRunning) {
    const newest = Math.floor(fstatSync(file).size / BYTES_PER_ID) + NEWEST;
    const roll = dice.below(100);
    const number = newest - (roll < 25 ? dice.below(2) : 1 + dice.below(NEWEST));
    const [id, subject, tries] = [`token-${number}`, `user-${number >> 2}`, 1 + (number % 7)];

    if (roll < 25) {
      const builder = tokens.as(id).tries(tries);
      const bound = number % 2 === 0 && { subject };
      await attempt({ kind: 'create', id, tries, ...bound }, (call) =>
        (bound ? builder.for(subject) : builder).with(call),
      );
    } else if (roll < 28) await attempt({ kind: 'revoke', id }, () => tokens.revoke(id));
    else if (roll < 29) await attempt({ kind: 'revokeAll', subject }, () => tokens.revokeAll({ subject }));
    else if (roll < 34) {
      const update = () => tokens.update(id, { addTries: 1, until: '2h' });
      await attempt({ kind: 'update', id }, update, (updated) => ({ amount: updated ? 1 : 0 }));
    } else if (roll < 39) await spendAndRefundTwice(id);
    else await spend(id, dice);
    await tick();
  }
}

/** A spend whose action fails. It has a key of its own, since that key comes free again. */
async function payAndUndo(coupon) {
  const details = { coupon, spendKey: `undone-${name}-${calls}`, amount: 1 };
  const pay = () => tokens.consumeOrFail(coupon, { spendKey: details.spendKey });
  const { result: token } = await insist({ kind: 'pay', ...details }, pay);
  if (token) await insist({ kind: 'undo', ...details }, () => token.refund(), undefined, ['not_applied']);
}

/** All processes work on the same few orders, as duplicate webhooks would. Every fourth order is never paid. */
async function order(coupon, number, dice) {
  const spend = {
    spendKey: `order-${number}`,
    amount: 1 + (number % 3),
    ...(number % 5 > 0 && { by: `${number % 7}` }),
  };
  const { spendKey, amount } = spend;
  const details = { coupon, ...spend, isBrief: number % 8 < 3 };

  if (dice.chance(0.7)) {
    const hold = async () => {
      const { ok, reason } = await tokens.hold(coupon, { ...spend, until: details.isBrief ? '50ms' : '30m' });
      if (!ok) throw new TokenError(reason);
    };
    await insist({ kind: 'hold', ...details }, hold);
  }
  const refund = (part) => () => tokens.refund(coupon, { spendKey, amount: part });
  if (number % 4 === 0) return dice.chance(0.5) && insist({ kind: 'release', ...details }, refund(), answer);

  const { end, reason } = await insist({ kind: 'pay', ...details }, () => tokens.consumeOrFail(coupon, spend));
  if (end !== 'done' && reason !== 'repeated') return;
  if (dice.chance(0.3)) await attempt({ kind: 'repay', ...details, amount: 1 }, refund(1), answer);
  else if (dice.chance(0.1)) await insist({ kind: 'repay', ...details, amount }, refund(), answer);
}

/** Every other coupon starts plain, and gets its account while plain spends are under way. */
async function useCoupons(dice) {
  let known;
  while (isRunning) {
    const number = Math.floor(fstatSync(file).size / BYTES_PER_COUPON);
    const [coupon, tries, perActor] = [`coupon-${number}`, 6 + 5 * (number % 5), number % 2 === 1 ? 4 : null];
    const builder = tokens.as(coupon).tries(tries);
    if (known !== coupon) {
      await insist({ kind: 'issue', coupon, tries }, () => (perActor ? builder.perActor(perActor) : builder).create());
    }
    known = coupon;

    if (dice.chance(0.15)) await attempt({ kind: 'take', coupon, amount: 1 }, () => tokens.consumeOrFail(coupon));
    else if (dice.chance(0.1)) await payAndUndo(coupon);
    else await order(coupon, dice.below(ORDERS), dice);
    await tick();
  }
}

/** Every process follows the same logins, as a browser's tabs would. Every other login ends in a logout. */
async function rotateLogins() {
  for (const [index, { group, refreshToken: first }] of logins.entries()) {
    let from = first;
    for (let turn = 1; turn <= ROTATIONS && from && isRunning; turn++) {
      const shown = ({ accessToken, refreshToken }) => ({ accessToken, refreshToken });
      const [{ result }] = await Promise.all([
        insist({ kind: 'rotate', group, from }, () => auth.rotate(from), shown),
        turn === ROTATIONS && index % 2 === 0 && insist({ kind: 'logout', group }, () => auth.revokeGroup(group)),
      ]);
      from = result?.refreshToken;
      await tick();
    }
  }
}

const callers = Array.from({ length: CALLERS }, (_, index) => useTokens(seededDice(`${name} ${index}`)));
const shoppers = Array.from({ length: SHOPPERS }, (_, index) => useCoupons(seededDice(`${name} shopper ${index}`)));
await Promise.all([...callers, ...shoppers, rotateLogins()]);
process.exit(0);
