// What an app's tests do under fake timers, with no configuration. `clock` is `jest` or `vi`.

const HOUR = 3_600_000;
const { STORE, FAKING = '{}' } = process.env;

module.exports = function testExpiry({ test, expect, afterEach }, clock, createTokens) {
  let tokens;
  afterEach(async () => {
    await tokens.close();
    clock.useRealTimers();
  });

  async function expire() {
    const { id } = await tokens.until('1h').tries(3).for('user:1');
    const spends = await Promise.all(Array.from({ length: 2 }, () => tokens.consume(id)));
    expect(await spends[0].refund()).toBe(true);

    clock.advanceTimersByTime(HOUR - 1);
    expect(await tokens.check(id)).toMatchObject({ ok: true, token: { tries: 2 } });
    clock.advanceTimersByTime(1);
    expect(await tokens.check(id)).toMatchObject({ ok: false, reason: 'expired' });
    expect(await tokens.list({ subject: 'user:1' })).toEqual([]);
    await tokens.prune();
  }

  const fake = (options) => clock.useFakeTimers({ ...JSON.parse(FAKING), ...options });
  const open = () => createTokens({ store: STORE, prefix: `test-${Math.random()}`, timeout: '30s' });

  const CASES = {
    async 'from the first call'() {
      fake();
      tokens = open();
      await expire();
    },
    async 'after a call under real timers'() {
      tokens = open();
      await tokens.find('any');
      fake();
      await expire();
    },
    async 'with a jump while a call is under way'() {
      fake();
      tokens = open();
      await tokens.find('any');
      const creating = tokens.forever().create();
      // ioredis takes a day without a reply for a dead connection, and reconnects on a faked timer.
      if (STORE.startsWith('redis')) clock.setSystemTime(Date.now() + 24 * HOUR);
      else await clock.advanceTimersByTimeAsync(24 * HOUR);
      expect(await tokens.consume((await creating).id)).not.toBeNull();
    },
    async 'at a date in the past'() {
      fake({ now: new Date('2020-01-01') });
      tokens = open();
      await expire();
    },
  };
  for (const [name, run] of Object.entries(CASES)) test(name, run, 60_000);
};
