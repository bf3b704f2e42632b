import type { Tokens } from '../../index.js';

export interface Probe {
  /** The same store, over two separate connections. */
  readonly here: Tokens;
  readonly there: Tokens;
  /** An id for this check's token. The doctor removes it afterwards. */
  readonly id: string;
}

const RACERS = 40;
const PAYLOAD = { text: `'"\\ é 世界 🎉` };

/** Every racer has settled by the end, so that none is still at work when its token is removed. */
async function race({ here, there, id }: Probe, options: { by?: string } = {}): Promise<number> {
  const results = await Promise.allSettled(
    Array.from({ length: RACERS }, (_, index) => (index % 2 ? here : there).consume(id, options)),
  );
  const failure = results.find((result) => result.status === 'rejected');
  if (failure) throw failure.reason;
  return results.filter((result) => result.status === 'fulfilled' && result.value).length;
}

/** Each gives what went wrong, or `null`. */
export const CHECKS: Readonly<Record<string, (probe: Probe) => Promise<string | null>>> = {
  async 'A token comes back as it was stored'({ here, there, id }) {
    await here.as(id).with(PAYLOAD);
    const found = await there.find(id);
    if (!found) return 'a second connection did not find it';
    return JSON.stringify(found.payload) === JSON.stringify(PAYLOAD) ? null : 'its payload was changed';
  },

  async [`Of ${RACERS} racers for 3 tries, 3 are granted`](probe) {
    await probe.here.as(probe.id).tries(3);
    const granted = await race(probe);
    return granted === 3 ? null : `the store granted ${granted}`;
  },

  async 'An actor who races itself spends once'(probe) {
    await probe.here.as(probe.id).tries(RACERS);
    const granted = await race(probe, { by: 'doctor' });
    return granted === 1 ? null : `the store granted ${granted}`;
  },

  async 'A refund gives a try back'({ here, there, id }) {
    await here.as(id);
    await (await here.consume(id))?.refund();
    const tries = (await there.find(id))?.tries ?? 0;
    return tries === 1 ? null : `the token has ${tries} tries, in place of 1`;
  },

  async "Revoking a subject's tokens kills them"({ here, there, id }) {
    await here.as(id).for(id);
    await there.revokeAll({ subject: id });
    return (await here.consume(id)) ? 'a revoked token was granted' : null;
  },
};
