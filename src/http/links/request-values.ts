// The options of one request's spend. The app's functions often hand on what the client sent, so a value that the core
// would throw on is answered with a 4xx that names the field.

import { flawIn, MAX_TEXT_LENGTH } from '../../checks/arguments.js';
import type { SpendOptions } from '../../index.js';
import type { Incoming } from '../../request/incoming.js';
import { type Consuming, coreOf, PARTIES, type TokenSource } from './options.js';

export const FIELDS = [...PARTIES, 'amount', 'spendKey', 'note'] as const;
type Field = (typeof FIELDS)[number];

/** A value that cannot be used. One that merely matches no token is a refusal, and any other is a bad request. */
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
  /** The first of `subject`, `resource` and `by` to yield nothing. `options` then has those before it. */
  readonly missing?: (typeof PARTIES)[number];
}

const isParty = (field: Field): field is (typeof PARTIES)[number] => PARTIES.includes(field as never);
const isNothing = (value: unknown): boolean => value === undefined || value === null || value === false || value === '';

function readAmount(value: unknown): number | Unusable {
  const amount =
    typeof value === 'bigint' || (typeof value === 'string' && /^\d+$/.test(value)) ? Number(value) : value;
  if (Number.isSafeInteger(amount) && (amount as number) > 0) return amount as number;
  return new Unusable('amount', 'must be a whole number from 1 up', typeof amount !== 'number' && !isNothing(amount));
}

function readName(field: Field, value: unknown): string | Unusable {
  const name = Number.isSafeInteger(value) || typeof value === 'bigint' ? String(value) : value;
  if (typeof name === 'string' && !flawIn(name)) return name;
  const rule = `must be a whole number, or valid text of 1 to ${MAX_TEXT_LENGTH} characters`;
  return new Unusable(field, rule, field === 'spendKey' || typeof name !== 'string');
}

/** Whether a body or a query can hold such an object. The parsers of queries make theirs with no `Object` above them. */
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
    // An instance of the app's own class is the app's mistake, and the core's error says what to write.
    if (isFromParser(value)) return readName(field, value);
    throw error;
  }
}

/** `undefined` leaves the option out. A check may come before the client has a key, as on the confirm page. */
function read(field: Field, value: unknown, tokens: TokenSource, spends: boolean): unknown {
  if (field === 'amount') return readAmount(value);
  if (field === 'note') return value ?? undefined;
  if (field === 'spendKey') return !spends && isNothing(value) ? undefined : readName(field, value);
  return readParty(field, value, tokens);
}

/** Only the core can tell whether a note can be stored, and it throws before it spends. */
export function flawInNote(error: unknown, { note }: SpendOptions): Unusable | undefined {
  const isRefusal = error instanceof TypeError || error instanceof RangeError;
  if (note === undefined || !isRefusal || !/^(The )?(note|payload)\b/.test(error.message)) return undefined;
  return new Unusable('note', 'must be plain data of up to 1 KiB', true);
}

/** What `json()` and `formData()` of a `Request` throw on a malformed body. */
const isBodyError = (error: unknown): boolean =>
  error instanceof SyntaxError
    ? /JSON/.test(error.message)
    : error instanceof TypeError && /FormData|multipart\/form-data/.test(error.message);

/** No function runs after one that found no party, since it may take a signed-in guest for granted. */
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
    }
    if (value !== undefined) options[field] = value;
  }
  return { options };
}
