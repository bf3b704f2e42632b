import type { Query, Target } from '../../../stores/contract/store.js';
import { report } from '../../checks/redact.js';
import type { Settings } from '../config/settings.js';
import { TokenDescription } from '../description.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { callStore } from '../store/call-store.js';
import { pages } from './list.js';

/** Small enough to be done well within a deadline. */
const STEP = 200;

/** Revokes the targets, and says how many of them were alive. */
export async function revokeTargets(settings: Settings, targets: readonly Target[], id = ''): Promise<number> {
  let count = 0;
  for (let start = 0; start < targets.length; start += STEP) {
    const step = targets.slice(start, start + STEP);
    const killed = await callStore(settings, settings.clock(), [id], (call) => settings.store.revoke(step, call));
    count += killed.length;

    for (const record of killed) {
      const purpose = record.binding ? record.binding.purpose : settings.purpose;
      const events = (purpose !== null && settings.emitters.get(purpose)) || settings.events;
      if (!events.hears('revoked')) continue;
      try {
        const loaded = await loadPayload(record.payload, settings.models);
        const payload = loaded === VANISHED ? decodePayload(record.payload) : loaded;
        events.emit('revoked', { token: new TokenDescription(record, payload, purpose), reason: 'revoked' }, id);
      } catch (error) {
        report("A token was revoked, but its payload could not be loaded for the 'revoked' event", error, id);
      }
    }
  }
  return count;
}

export async function revokeAllTokens(settings: Settings, query: Query, handle: string | null): Promise<number> {
  let count = 0;
  for await (const page of pages(settings, query)) {
    count += await revokeTargets(settings, handle === null ? page : page.filter((record) => record.handle === handle));
  }
  return count;
}
