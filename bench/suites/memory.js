import { randomUUID } from 'node:crypto';
import { Keyv } from 'keyv';
import { createTokens } from 'token-action';
import { HOUR, isPayload, PAYLOAD, race } from '../measure.js';

/** Each turn starts on an empty store. */
const onFresh = (open, call) => ({ prepare: (count) => new Array(count).fill(open()), call, check: isPayload });

async function createAndConsume(tokens) {
  const { id } = await tokens.until('1h').with(PAYLOAD);
  return (await tokens.consume(id)).payload;
}

async function setGetDelete(keyv) {
  const key = randomUUID();
  await keyv.set(key, PAYLOAD, HOUR);
  const payload = await keyv.get(key);
  return (await keyv.delete(key)) && payload;
}

export default async function* memory() {
  const { ours, keyv } = await race(
    {
      ours: onFresh(() => createTokens({ store: 'memory' }), createAndConsume),
      keyv: onFresh(() => new Keyv(), setGetDelete),
    },
    { count: 100_000, inFlight: 1 },
  );
  yield {
    work: 'Memory create and consume',
    against: 'Keyv set, get, delete',
    ours: ours.rate,
    theirs: keyv.rate,
  };
}
