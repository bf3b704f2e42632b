import type { Binding, TokenRecord } from '../../../stores/contract/store.js';
import { expectText } from '../../checks/arguments.js';
import { partlyApplied, TokenExistsError } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import type { Lifetime } from '../expiry/until.js';
import { newHandle } from '../ids/handles.js';
import { decodePayload } from '../payload/decode.js';
import { type Encoded, encodePayload } from '../payload/encode.js';
import { applySchema } from '../payload/standard-schema.js';
import { callStore } from '../store/call-store.js';
import { ANY_SPEND, readRecord } from '../store/record-calls.js';
import { Token } from '../token.js';
import { scopeOf } from './read-options.js';
import { nextRank, revokeOutranked } from './replace.js';

/** What a builder has been told so far. */
export interface Draft {
  readonly lifetime: Lifetime | null;
  readonly tries: number;
  /** Encoded at once, as a snapshot, unless a schema has yet to see it. */
  readonly payload: Encoded | { readonly unchecked: unknown };
  readonly id: (() => string) | null;
  readonly subject: string | null;
  readonly resource: string | null;
  readonly replacing: boolean;
}

async function checkPayload({ schema, models, maxPayloadBytes }: Settings, payload: unknown): Promise<Encoded> {
  return encodePayload(schema ? await applySchema(schema, payload) : payload, models, maxPayloadBytes);
}

function bindingOf(settings: Settings, { subject, resource, replacing }: Draft): Binding | null {
  if (subject !== null || resource !== null) {
    return { scope: scopeOf(settings), purpose: settings.purpose, subject, resource, rank: 0 };
  }
  if (replacing) throw new TypeError('replacing() needs to know whose tokens to revoke. Add for() or about().');
  return null;
}

export async function createToken(settings: Settings, draft: Draft): Promise<Token> {
  if (!draft.lifetime) {
    throw new TypeError("A token needs an expiry. Call until('1h') or forever(), or set the until option.");
  }
  const { text, given, snapshot } =
    'unchecked' in draft.payload ? await checkPayload(settings, draft.payload.unchecked) : draft.payload;
  let binding = bindingOf(settings, draft);
  const now = settings.clock();
  const expiresAt = draft.lifetime(now, settings.zone);
  const id = expectText((draft.id ?? settings.generator)(), "A token's id");
  const [key, ...formerKeys] = settings.keys.of([id]) as [string, ...string[]];

  // Only the built-in formats are sure to be new. Any other id may still be stored under an earlier secret.
  if (draft.id || !settings.generator.normalize) {
    for (const former of formerKeys) {
      if ((await readRecord(settings, id, former, ANY_SPEND)).record) throw new TokenExistsError();
    }
  }
  if (binding && draft.replacing) binding = { ...binding, rank: await nextRank(settings, binding) };

  const record: TokenRecord = {
    key,
    handle: newHandle(),
    createdAt: now,
    expiresAt,
    retention: settings.retention,
    tries: draft.tries,
    consumedAt: null,
    revokedAt: null,
    binding,
    payload: text,
  };
  const created = await callStore(settings, now, [id, text], (call) => settings.store.create(record, call));
  if (!created) throw new TokenExistsError();
  if (draft.replacing) await revokeOutranked(settings, record).catch((error) => Promise.reject(partlyApplied(error)));

  const payload = snapshot ?? decodePayload(text, given ? (target) => given.get(String(target)) : undefined);
  const token = new Token(settings, id, { record, now }, payload);
  settings.events.emit('created', { token }, id);
  return token;
}
