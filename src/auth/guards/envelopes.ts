// A query that found nobody still returns something truthy, which must not pass for a user.

/** Fields by which drivers and API clients wrap their rows: Supabase, D1, Firestore, DynamoDB, MongoDB and others. */
const WRAPPER_FIELDS = [
  ['data', 'error'],
  ['data', 'status', 'headers'],
  ['results', 'meta'],
  ['docs', 'empty'],
  ['$metadata'],
  ['value', 'ok'],
  ['recordset'],
  ['hits', 'took'],
  ['toArray', 'next'],
  ['bodyUsed'],
];

function holdsOnlyNulls(found: object): boolean {
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(found));
  return isPlain && Object.values(found).every((value) => value === null || value === undefined);
}

/** What this is, if it is a query's result and not the user in it. `emptyToo` counts `{}`, as from Redis's HGETALL. */
export function envelopeIn(found: unknown, emptyToo: boolean): string | null {
  if (typeof found !== 'object' || found === null) return null;
  const { rows, exists, id, _id } = found as Record<string, unknown>;
  if (Array.isArray(found) || Array.isArray(rows)) return 'a list of rows. Return the first row';
  if (exists === false) return 'a document that does not exist. Return its data';
  // A user's own columns may have any names.
  if ((id ?? _id ?? null) !== null) return null;

  const fields = WRAPPER_FIELDS.find((names) => names.every((name) => name in found));
  if (fields) return `a query's whole result, { ${fields.join(', ')} }. Return the user in it`;
  const isJudged = emptyToo || Object.keys(found).length > 0;
  return isJudged && holdsOnlyNulls(found) ? 'an object that holds nothing. Return null for nobody' : null;
}
