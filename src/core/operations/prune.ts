import type { Cursor } from '../../../stores/contract/store.js';
import { nextTurn } from '../../../stores/contract/timers.js';
import type { Settings } from '../config/settings.js';
import { callStore } from '../store/call-store.js';

export async function pruneTokens(settings: Settings): Promise<number> {
  const { store, prefix } = settings;
  let removed = 0;
  let cursor: Cursor;
  do {
    const step = await callStore(settings, settings.clock(), [], (call) => store.prune(prefix, cursor, call));
    removed += step.removed;
    cursor = step.cursor;
    // A store that answers at once would otherwise hold the event loop to the end.
    if (cursor !== undefined) await nextTurn();
  } while (cursor !== undefined);
  return removed;
}
