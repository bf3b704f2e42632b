import type { Cursor } from '../../../stores/contract/store.js';
import type { Settings } from '../config/settings.js';
import { callStore, storeWith } from '../store/call-store.js';
import { ANY_SPEND } from '../store/record-calls.js';
import { lookUp } from './check.js';
import { targetsOf } from './locate.js';

export async function* actorsOf(settings: Settings, idOrRow: unknown): AsyncGenerator<string, void, undefined> {
  const store = storeWith(settings, 'actors', 'actors()');
  const found = await lookUp(settings, targetsOf(settings, idOrRow), ANY_SPEND);
  if (!found) return;
  const { id, ruling } = found;
  let cursor: Cursor;
  do {
    const page = await callStore(settings, settings.clock(), [id], (call) => store.actors(ruling.record, cursor, call));
    yield* page.actors;
    cursor = page.cursor;
  } while (cursor !== undefined);
}
