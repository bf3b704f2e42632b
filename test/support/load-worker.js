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

const { name, target, timeout, journal, logins } = JSON.parse(process.argv[2]);
const { tokens, auth } = await openApp(target, timeout);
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

async function spend(id, dice) {
  const details = { id, amount: dice.chance(0.2) ? 2 : 1, ...(dice.chance(0.4) && { by: `voter-${dice.below(3)}` }) };
  const { id: _, ...options } = details;
  const { result: token } = await attempt({ kind: 'spend', ...details }, () => tokens.consumeOrFail(id, options));
  if (token && dice.chance(0.3))
    await insist({ kind: 'refund', ...details }, () => token.refund(), undefined, ['not_applied']);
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
await Promise.all([...callers, rotateLogins()]);
process.exit(0);
