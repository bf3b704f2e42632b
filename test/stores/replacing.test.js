import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { describeEach, MAIN_BACKENDS } from '../support/backends.js';
import { stoppedTokens } from '../support/clock.js';

const { Redis, Postgres, 'SQLite through libsql': SQLite } = MAIN_BACKENDS;

describeEach({ Redis, Postgres, SQLite }, (backend) => {
  test.each([
    ['expired', (tokens) => tokens.purpose('link').until('1m')],
    ['about something', (tokens) => tokens.purpose('link').until('30d').about('party')],
    ['of another purpose', (tokens) => tokens.purpose('other').until('30d')],
  ])("replacing() finds its rivals, and does not load the subject's tokens that are %s", async (_, others) => {
    let loaded = 0;
    const list = async (...args) => {
      const page = await backend.store.list(...args);
      loaded += page.records.length;
      return page;
    };
    const { tokens, travel } = stoppedTokens({
      store: { ...backend.store, list },
      prefix: randomUUID(),
      timeout: '30s',
    });
    const links = tokens.purpose('link').for('ann');
    const rivals = [await links.until('1 day')];
    await others(tokens).for('ann').createMany(2200);
    rivals.push(await links.until('1 year'), await links.forever());
    travel('1h');

    const newest = await links.replacing();

    const reasons = await Promise.all([...rivals, newest].map((token) => tokens.purpose('link').check(token)));
    expect(reasons.map(({ reason }) => reason)).toEqual(['revoked', 'revoked', 'revoked', undefined]);
    expect(loaded).toBeLessThan(12);
  });
});
