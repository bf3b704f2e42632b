// Computes the spend options for a request. The app's functions often return client input unchanged, so a value that
// would make the core throw becomes a 4xx response that names the field.

import { flawIn, MAX_TEXT_LENGTH } from '../../checks/arguments.js';
import type { SpendOptions } from '../../index.js';
import type { Incoming } from '../../request/incoming.js';
import { COUNTS, type Consuming, coreOf, PARTIES, type TokenSource } from './options.js';

export const FIELDS = [...PARTIES, ...COUNTS, 'spendKey', 'note'] as const;
type Field = (typeof FIELDS)[number];

/** An invalid option value. `isBadRequest` means a wrong type (400). Otherwise the value can match no token (404). */
export class Unusable {
  readonly field: Field;
  readonly message: string;
  readonly isBadRequest: boolean;

  constructor(field: Field, rule: string, isBadRequest: boolean) {
    this.field = field;
    this.message = `${field} ${rule}.`;
    this.isBadRequest = isBadRequest;
  }
}

export interface RequestValues {
  readonly options: SpendOptions;
  /** The first of `subject`, `resource` and `by` to return nothing. `options` then contains only the earlier fields. */
  readonly missing?: (typeof PARTIES)[number];
}

const isParty = (field: Field): field is (typeof PARTIES)[number] => PARTIES.includes(field as never);
const isNothing = (value: unknown): boolean => value === undefined || value === null || value === false || value === '';

function readCount(field: Field, value: unknown): number | Unusable {
  const amount =
    typeof value === 'bigint' || (typeof value === 'string' && /^\d+$/.test(value)) ? Number(value) : value;
  if (Number.isSafeInteger(amount) && (amount as number) > 0) return amount as number;
  return new Unusable(field, 'must be a whole number from 1 up', typeof amount !== 'number' && !isNothing(amount));
}

function readName(field: Field, value: unknown): string | Unusable {
  const name = Number.isSafeInteger(value) || typeof value === 'bigint' ? String(value) : value;
  if (typeof name === 'string' && !flawIn(name)) return name;
  const rule = `must be a whole number, or valid text of 1 to ${MAX_TEXT_LENGTH} characters`;
  return new Unusable(field, rule, field === 'spendKey' || typeof name !== 'string');
}

/**
 * Whether a body or query parser could have produced `value`. Query parsers create objects that do not inherit from
 * `Object`.
 */
const isFromParser = (value: object): boolean =>
  Array.isArray(value) ||
  value instanceof Blob ||
  !(value instanceof Object) ||
  Object.getPrototypeOf(value) === Object.prototype;

/** Only the core knows whether an object is a registered model. */
function readParty(field: Field, value: unknown, tokens: TokenSource): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return readName(field, value);
  try {
    const name = readName(field, String(coreOf(tokens).refer?.(value, field)));
    return name instanceof Unusable ? name : value;
  } catch (error) {
    // A class instance cannot come from the client. Rethrow the core's error, which tells the developer what to fix.
    if (isFromParser(value)) return readName(field, value);
    throw error;
  }
}

/**
 * Returns `undefined` to omit the option. `spendKey` is optional in a check, because the confirm page has no key yet.
 */
function read(field: Field, value: unknown, tokens: TokenSource, spends: boolean): unknown {
  if (field === 'amount' || field === 'upTo') return readCount(field, value);
  if (field === 'note') return value ?? undefined;
  if (field === 'spendKey') return !spends && isNothing(value) ? undefined : readName(field, value);
  return readParty(field, value, tokens);
}

/** Recognises the error that the core throws, before spending, for a note that cannot be stored. */
export function flawInNote(error: unknown, { note }: SpendOptions): Unusable | undefined {
  const isRefusal = error instanceof TypeError || error instanceof RangeError;
  if (note === undefined || !isRefusal || !/^(The )?(note|payload)\b/.test(error.message)) return undefined;
  return new Unusable('note', 'must be plain data of up to 1 KiB', true);
}

/** Recognises the errors that `request.json()` and `request.formData()` throw for a malformed body. */
const isBodyError = (error: unknown): boolean =>
  error instanceof SyntaxError
    ? /JSON/.test(error.message)
    : error instanceof TypeError && /FormData|multipart\/form-data/.test(error.message);

/**
 * Stops at the first missing subject, resource or actor, because later functions may assume that a user is signed in.
 */
export async function valuesOf<Req>(
  request: Incoming<Req>,
  given: Pick<Consuming<never, Req, unknown, string>, Field>,
  tokens: TokenSource,
  spends: boolean,
): Promise<RequestValues | Unusable> {
  const options: Record<string, unknown> = {};
  for (const field of FIELDS) {
    let value: unknown = given[field];
    if (value === undefined || (field === 'note' && !spends)) continue;
    if (typeof value === 'function') {
      try {
        value = await value(request.native, await request.params());
      } catch (error) {
        if (isBodyError(error)) return new Unusable(field, 'could not be read, since the body is malformed', true);
        throw error;
      }
      if (isParty(field) && isNothing(value)) return { options, missing: field };
      value = read(field, value, tokens, spends);
      if (value instanceof Unusable) return value;
    } else if (isParty(field) && typeof value !== 'object') {
      // As in `readName()`, so that two middleware on one request see 42 and '42' as the same actor.
      value = String(value);
    }
    if (value !== undefined) options[field] = value;
  }
  return { options };
}
