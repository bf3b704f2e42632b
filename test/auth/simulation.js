// One login in simulated time: the real library on the memory store, with a seeded network and seeded outages.
// Each store call takes time too, so the steps of rotations interleave.

import { setImmediate as settle } from 'node:timers/promises';
import { createTokens, TokenError, TokenStoreError } from 'token-action';
import { createAuth } from 'token-action/auth';
import { memoryStore } from 'token-action/stores/memory';
import { START } from '../support/clock.js';
import { seededDice } from '../support/seeded-dice.js';
import { intercepted } from './set-up.js';

export const [SECOND, MINUTE, GRACE] = [1000, 60_000, 10_000];

function simulatedTime() {
  const timers = [];
  const time = {
    now: START,
    sleep: (ms) => new Promise((wake) => timers.push({ at: time.now + ms, wake })),
    /** Moves from timer to timer until the story ends. */
    async run(story) {
      let isOver = false;
      const ending = story().finally(() => {
        isOver = true;
      });
      ending.catch(() => {});
      for (await settle(); !isOver; await settle()) {
        const { at, wake } = timers.sort((a, b) => a.at - b.at).shift();
        time.now = at;
        wake();
      }
      return ending;
    },
  };
  return time;
}

/** `faults` gives the chances of a lost reply, of a slow trip, and of an outage that begins at a store call. */
export function simulate(seed, options, faults, story) {
  const [time, dice] = [simulatedTime(), seededDice(seed)];
  const seen = { lostReplies: 0, outages: 0, alarms: 0 };
  let downUntil = 0;

  const store = intercepted(memoryStore(), async (proceed) => {
    await time.sleep(dice.below(20));
    if (time.now < downUntil) throw new Error('down');
    if (!dice.chance(world.faults.outage ?? 0)) return proceed();
    seen.outages++;
    downUntil = time.now + dice.below(25 * SECOND);
    if (dice.chance(0.5)) proceed();
    throw new Error('down');
  });
  const auth = createAuth(createTokens({ store, clock: () => time.now, timeout: '10m' }), options);
  auth.on('reused', () => seen.alarms++);
  const trip = () =>
    time.sleep(dice.chance(world.faults.slowTrip ?? 0) ? dice.below(2 * SECOND) : 10 + dice.below(140));

  /** A request to the server: its result, or 'refused', 'unavailable' or 'lost'. */
  async function request(handle) {
    await trip();
    const answer = await handle().catch((error) => {
      if (error instanceof TokenStoreError) return 'unavailable';
      if (error instanceof TokenError) return 'refused';
      throw error;
    });
    await trip();
    if (!dice.chance(world.faults.lostReply ?? 0)) return answer;
    seen.lostReplies++;
    return 'lost';
  }

  /** Tabs share `jar`, whose refresh token is that of the reply that came last. Gives a pair, or `null` on a 401. */
  async function refresh(jar) {
    for (;;) {
      const sent = jar.refreshToken;
      const answer = await request(() => auth.rotate(sent));
      if (answer === 'refused') return null;
      if (typeof answer === 'object') return Object.assign(jar, answer) && answer;
      // Retry-After is 5 seconds. A client gives up on a reply after 10, or is out of reach for an hour.
      const patience = dice.chance(0.9) ? 9.5 * SECOND + dice.below(SECOND) : 60 * MINUTE;
      await time.sleep(answer === 'unavailable' ? 5 * SECOND : patience);
    }
  }

  async function calmDown() {
    world.faults = {};
    await time.sleep(MINUTE);
  }

  const world = { auth, dice, seen, faults: {}, sleep: time.sleep, request, refresh, calmDown };
  return time.run(async () => {
    const jar = { ...(await auth.issuePair('user:1')) };
    world.faults = faults;
    return { ...(await story(world, jar)), ...seen };
  });
}
