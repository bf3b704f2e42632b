// What an app would write by hand on Redis.

import { randomUUID } from 'node:crypto';
import { HOUR, isPayload, many, PAYLOAD } from './measure.js';

/** As long as the key of a token. */
export const newKey = () => `tk:${randomUUID()}`;

export const set = (client, key) => client.set(key, JSON.stringify(PAYLOAD), 'PX', HOUR);

export const getdel = (client) => ({
  prepare: (count) => many(count, (_, key = newKey()) => set(client, key).then(() => key)),
  call: async (key) => JSON.parse(await client.getdel(key)),
  check: isPayload,
});
