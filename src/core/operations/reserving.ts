// Stores a token under an id that several secrets map to different keys.
//
// While secrets are rotated, one process may write with secret A and another with secret B. If both created the same id at
// once, each would find its own key free, and both tokens would be granted. So a process first reserves the id's other keys
// with placeholder records. A placeholder blocks a creation, and reads as 'not_found'.

import { isReservation, RESERVATION_MARK } from '../../../stores/contract/lifecycle.js';
import { isForgotten } from '../../../stores/contract/retention.js';
import type { TokenRecord } from '../../../stores/contract/store.js';
import { monotonicTime, sleep } from '../../../stores/contract/timers.js';
import { TokenStoreError } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import { newHandle } from '../ids/generators.js';
import { callStore } from '../store/call-store.js';
import { destroyRecord } from '../store/record-calls.js';

/** The extra lifetime of a placeholder, to allow for clock skew. After a crash, the placeholder blocks the id this long. */
const MARGIN = 5000;

/** Returns the key that was taken, or `undefined` if the record was stored. */
async function attempt(
  settings: Settings,
  id: string,
  record: TokenRecord,
  otherKeys: readonly string[],
): Promise<string | undefined> {
  const now = settings.clock();
  const expiresAt = now + (otherKeys.length + 1) * settings.timeout + MARGIN;
  const handle = RESERVATION_MARK + newHandle();
  const blank = { handle, createdAt: now, expiresAt, retention: 0, tries: 0, consumedAt: null, revokedAt: null };
  const placeholders = otherKeys.map((key) => ({ key, ...blank, binding: null, payload: '' }));
  try {
    for (const next of [...placeholders, record]) {
      if (!(await callStore(settings, now, [id, record.payload], (call) => settings.store.create(next, call))))
        return next.key;
    }
    return undefined;
  } finally {
    await Promise.allSettled(otherKeys.map((key) => destroyRecord(settings, id, { key, handle })));
  }
}

/** Returns `false` if a token with this id exists under the record's key or any of the other keys. */
export async function createExclusively(
  settings: Settings,
  id: string,
  record: TokenRecord,
  otherKeys: readonly string[],
): Promise<boolean> {
  for (const start = monotonicTime(); monotonicTime() - start < settings.timeout; ) {
    const attemptStart = monotonicTime();
    const takenKey = await attempt(settings, id, record, otherKeys);
    if (takenKey === undefined) return true;
    const now = settings.clock();
    const found = await callStore(settings, now, [id], (call) => settings.store.read(takenKey, null, call));
    if (found && !isReservation(found.record) && !isForgotten(found.record, now)) return false;
    // Two processes blocked each other. A random wait lets one of them go first.
    await sleep(Math.random() * (2 * (monotonicTime() - attemptStart) + 10));
  }
  throw new TokenStoreError('Another process is creating a token with this id. Try again in a few seconds.', {
    code: 'ERR_TOKEN_STORE',
    outcome: 'not_applied',
  });
}
