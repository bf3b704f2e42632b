import type { Query, Target } from '../../../stores/contract/store.js';
import { report } from '../../checks/redact.js';
import type { Settings } from '../config/settings.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { callStore } from '../store/call-store.js';
import { pages } from './list.js';
import { rowOf, settingsFor } from './rows.js';

/** Small enough to be done well within a deadline. */
const STEP = 200;

/** Revokes the targets, and says how many of them were alive. */
export async function revokeTargets(settings: Settings, targets: readonly Target[], id = ''): Promise<number> {
  let count = 0;
  for (let start = 0; start < targets.length; start += STEP) {
    const step = targets.slice(start, start + STEP);
    const now = settings.clock();
    const killed = await callStore(settings, now, [id], (call) => settings.store.revoke(step, call));
    count += killed.length;

    for (const record of killed) {
      const { events } = settingsFor(settings, record);
      if (!events.hears('revoked')) continue;
      try {
        const loaded = await loadPayload(record.payload, settings.models);
        const payload = loaded === VANISHED ? decodePayload(record.payload) : loaded;
        events.emit('revoked', { token: rowOf(settings, record, payload, now), reason: 'revoked' }, id);
      } catch (error) {
        report("A token was revoked, but its payload could not be loaded for the 'revoked' event", error, id);
      }
    }
  }
  return count;
}

export async function revokeAllTokens(settings: Settings, query: Query, handle: string | null): Promise<number> {
  let count = 0;
  const walk = async (): Promise<number> => {
    let pageCount = 0;
    for await (const page of pages(settings, query)) {
      count += await revokeTargets(
        settings,
        handle === null ? page : page.filter((record) => record.handle === handle),
      );
      pageCount++;
    }
    return pageCount;
  };
  // Between two pages, an update() can move a token's expiry, and with it the token, to a page that has been read.
  if ((await walk()) > 1 && (handle === null || count === 0)) await walk();
  return count;
}
