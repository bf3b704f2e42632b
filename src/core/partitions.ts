// The names of partitions in store keys. Each tenant's records are kept apart from other tenants' and from the layers'.

import { DAY } from '../../stores/contract/retention.js';
import type { TokenRecord } from '../../stores/contract/store.js';
import { digestOf } from './ids/keys.js';

/** The partitions in which authentication and codes keep their own records. */
const LAYERS = ['auth', 'auth-logins', 'codes'] as const;

export type LayerName = (typeof LAYERS)[number];

export interface Place {
  /** The partition's name as it appears in keys. `null` for the root. */
  readonly partition: string | null;
  /** The text that inner partitions' names are derived from. Equal to `partition`, unless a tenant has a layer's name. */
  readonly lineage: string | null;
}

interface Outer extends Place {
  readonly purpose: string | null;
}

/** Long, unusual or nested names are hashed, so that every partition's name fits in a key. */
function nameWithin({ lineage, purpose }: Outer, name: string): string {
  const isKeptAsItIs = lineage === null && purpose === null && /^[\w.-]{1,32}$/.test(name);
  return isKeptAsItIs ? name : digestOf(JSON.stringify([lineage, purpose, name]));
}

export function placeOfLayer(outer: Outer, name: string): Place {
  const partition = nameWithin(outer, name);
  return { partition, lineage: partition };
}

export function placeOfTenant(outer: Outer, name: string): Place {
  const lineage = nameWithin(outer, name);
  return { partition: LAYERS.includes(name as LayerName) ? digestOf(`tenant ${lineage}`) : lineage, lineage };
}

/** The partitions of a tenant's logins and codes. */
export const layersOf = (place: Place): Place[] =>
  LAYERS.map((name) => placeOfLayer({ ...place, purpose: null }, name));

// A hashed name hides its parent partition, so the parent stores a pointer record to it, for purge() and erase().
const POINTER_MARK = '!#within/';

export function pointerTo(prefix: string, outer: Place, { partition, lineage }: Place): TokenRecord {
  const lasting = { handle: 'signpost', createdAt: 0, expiresAt: null, retention: DAY, tries: 1 };
  const key = `${prefix}:${outer.partition}${POINTER_MARK}${partition}`;
  return {
    key,
    ...lasting,
    consumedAt: null,
    revokedAt: null,
    binding: null,
    payload: JSON.stringify({ partition, lineage }),
  };
}

/** The partition that a record points to, or `null` if the record is not a pointer. */
export const pointedTo = ({ key, payload }: TokenRecord): Place | null =>
  key.includes(POINTER_MARK) ? JSON.parse(payload) : null;
