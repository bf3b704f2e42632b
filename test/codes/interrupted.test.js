// Each store call of an operation in turn fails, or is held up while something else happens.

import { inspect } from 'node:util';
import { TokenStoreError } from 'token-action';
import { memoryStore } from 'token-action/stores/memory';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ANN, otherThan, setUp, tally } from './setup.js';

/** Runs `scene` once for each store call that its `during(action, disturb)` makes, and disturbs that call. */
async function atEachCall(options, scene) {
  let step = 0;
  for (let wasReached = true; wasReached; step++) {
    const app = setUp(memoryStore(), { cooldown: 0, digits: 12, ...options });
    const plain = app.hooks.around;
    wasReached = false;
    await scene(app, async (action, disturb) => {
      let seen = 0;
      app.hooks.around = (call, proceed) => {
        if (seen++ !== step) return proceed();
        wasReached = true;
        app.hooks.around = plain;
        return disturb(proceed, call);
      };
      const result = await action().catch((error) => error);
      app.hooks.around = plain;
      return result;
    });
  }
  expect(step).toBeGreaterThan(8);
}

const down = ({ key }) => new Error(`cannot reach ${key}`);
const FAULTS = {
  'is refused': async (_proceed, call) => Promise.reject(down(call)),
  'loses its reply': async (proceed, call) => {
    await proceed();
    throw down(call);
  },
};

const after = (other) => async (proceed) => {
  await other();
  return proceed();
};

test.for(Object.keys(FAULTS))('a wrong guess whose store call %s never gives a guess more', async (fault) => {
  for (const options of [{}, { maxFailures: 5, attempts: 9 }]) {
    await atEachCall(options, async ({ codes, miss, compared }, during) => {
      const { code } = await codes.issue(ANN);
      await miss(code, 1);

      const result = await during(() => codes.verify(ANN, otherThan(code)), FAULTS[fault]);
      await miss(code, 6);

      if (result.reason !== 'wrong') expect(result).toBeInstanceOf(TokenStoreError);
      expect(inspect(result, { depth: 9 })).not.toContain(otherThan(code));
      expect([4, 5]).toContain(compared());
    });
  }
});

test.for(Object.keys(FAULTS))('a resend whose store call %s gives no guess, and blocks no later one', async (fault) => {
  await atEachCall({}, async ({ codes, miss }, during) => {
    await miss((await codes.issue(ANN)).code, 3);

    const result = await during(() => codes.issue(ANN), FAULTS[fault]);

    if (!result.ok) expect(result).toBeInstanceOf(TokenStoreError);
    expect(tally(await miss((await codes.issue(ANN)).code, 3))).toEqual({ wrong: 2, locked: 1 });
  });
});

test.for(Object.keys(FAULTS))('a right code whose store call %s succeeds once at most', async (fault) => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  await atEachCall({}, async ({ codes }, during) => {
    const { code } = await codes.issue(ANN);

    const first = await during(() => codes.verify(ANN, code), FAULTS[fault]);
    const second = await codes.verify(ANN, code);

    if (first.ok) expect(second.reason).toBe('not_found');
    else expect(first).toBeInstanceOf(TokenStoreError);
    if (fault === 'is refused') expect(first.ok ?? second.ok).toBe(true);
    expect(inspect([first, warn.mock.calls], { depth: 9 })).not.toContain(code);
  });
  expect(warn.mock.lastCall[0].message).toContain('its counts were not cleared');
});

test('a right code succeeds wherever four wrong guesses overtake it', () =>
  atEachCall({ maxFailures: 5 }, async ({ codes, miss }, during) => {
    const { code } = await codes.issue(ANN);
    const result = await during(
      () => codes.verify(ANN, code),
      after(() => miss(code, 4)),
    );
    expect(result.ok).toBe(true);
  }));

test('a right code succeeds wherever an unlock overtakes it', () =>
  atEachCall({}, async ({ codes }, during) => {
    const { code } = await codes.issue(ANN);
    const result = await during(
      () => codes.verify(ANN, code),
      after(() => codes.unlock(ANN)),
    );
    expect(result.ok).toBe(true);
  }));

test('a wrong guess that a success overtakes leaves no count behind', () =>
  atEachCall({ maxFailures: 5 }, async ({ codes, miss }, during) => {
    const { code } = await codes.issue(ANN);
    let right;
    const succeed = async () => (right = await codes.verify(ANN, code));

    await during(() => codes.verify(ANN, otherThan(code)), after(succeed));

    expect(right ?? (await succeed())).toMatchObject({ ok: true });
    expect(tally(await miss((await codes.issue(ANN)).code, 5))).toEqual({ wrong: 5 });
  }));

test.for([
  ['a new code', ({ codes }) => codes.issue(ANN), ['not_found', 'wrong']],
  ['a revoke', ({ codes }) => codes.revoke(ANN), ['not_found']],
  ['its expiry', ({ travel }) => travel('10m'), ['expired']],
])('a right code is refused if %s comes before it is spent', ([, end, reasons]) =>
  atEachCall({}, async (app, during) => {
    const { code } = await app.codes.issue(ANN);
    let wasSpent = true;

    const result = await during(
      () => app.codes.verify(ANN, code),
      async (proceed, call) => {
        const isSpend = ({ operation, key }) => operation === 'spend' && key.includes('!challenge/');
        // The core reads the clock before it makes a call, so time that passes within the spend is too late to count.
        wasSpent = app.calls.some((other) => isSpend(other) && (other !== call || reasons.includes('expired')));
        await end(app);
        return proceed();
      },
    );

    if (wasSpent) expect(result.ok).toBe(true);
    else expect(reasons).toContain(result.reason);
  }),
);
