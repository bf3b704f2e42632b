export const SCHEMA_VERSION = 1;

export const NEVER = Number.MAX_SAFE_INTEGER;
/** The indexes for queries are ordered by this, so a query skips expired rows, however many are waiting to be pruned. */
export const EXPIRY = `COALESCE(expires_at, ${NEVER})`;

/** The rank that a login's token gets when it is revoked. It keeps the row out of the indexes of revoked tokens. */
export const UNLISTED_RANK = Number.MAX_SAFE_INTEGER;
export const IS_LISTED_AS_REVOKED = `revoked_at IS NOT NULL AND rank < ${UNLISTED_RANK}`;

export interface TableOptions {
  /** Default `token_action`. Two more tables are named after it, with `_actors` and `_schema`. */
  table?: string | undefined;
}

/** The tables' names, quoted. */
export interface Tables {
  readonly tokens: string;
  readonly actors: string;
  readonly version: string;
  /** The name of an index or a trigger, which is never qualified with a schema. */
  named(suffix: string): string;
}

function identifier(name: unknown, what: string, limit: number): string {
  if (typeof name === 'string' && /^[^\0]+$/.test(name) && name.isWellFormed() && Buffer.byteLength(name) <= limit)
    return name;
  throw new TypeError(`${what} must be a name of 1 to ${limit} bytes, with no NUL character.`);
}

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export function tablesOf({
  table = 'token_action',
  schema,
  ...unknown
}: TableOptions & { schema?: string | undefined }): Tables {
  const [stray] = Object.keys(unknown);
  if (stray !== undefined)
    throw new TypeError(`A SQL store has no option ${JSON.stringify(stray)}. Did you mean table?`);
  // Postgres truncates a name to 63 bytes, so the table's name must leave room for the longest suffix.
  const base = identifier(table, 'table', 50);
  const lead = schema === undefined ? '' : `${quote(identifier(schema, 'schema', 63))}.`;
  const named = (suffix: string): string => quote(base + suffix);
  return { tokens: lead + named(''), actors: lead + named('_actors'), version: lead + named('_schema'), named };
}

export interface ColumnTypes {
  /** The type of keys, which sort by their bytes. */
  readonly key: string;
  readonly integer: string;
  readonly tableOptions: string;
  /** The constraints on the `key` column of the table of actors. */
  readonly actorKey: string;
}

interface OptionalIndex {
  readonly suffix: string;
  readonly columns: string;
  readonly where: string;
  /** What is slow without the index. */
  readonly serves: string;
}

/** Tables that an earlier release created lack these indexes. Everything works without them, and `diagnose()` asks for them. */
export const OPTIONAL_INDEXES: readonly OptionalIndex[] = [
  { suffix: '_handle', columns: 'handle', where: 'scope IS NOT NULL', serves: 'Finding a token by its handle' },
  ...['subject', 'resource'].map((column) => ({
    suffix: `_${column}_rev`,
    columns: `${column}, scope, ${EXPIRY}, key`,
    where: `${column} IS NOT NULL AND ${IS_LISTED_AS_REVOKED}`,
    serves: `Listing the revoked tokens of a ${column}`,
  })),
];

export function adviceOnIndex({ tokens, named }: Tables, index: OptionalIndex, option = ''): string {
  const { suffix, columns, where, serves } = index;
  return (
    `${serves} gets slower as the table grows, because an index is missing. ` +
    `Run: CREATE INDEX ${option}IF NOT EXISTS ${named(suffix)} ON ${tokens} (${columns}) WHERE ${where};`
  );
}

/** The statements that create the tables. Running them again changes nothing. */
export function schemaStatements(tables: Tables, types: ColumnTypes): string[] {
  const { tokens, actors, version, named } = tables;
  const { key, integer, tableOptions, actorKey } = types;
  const index = (suffix: string, columns: string, where: string): string =>
    `CREATE INDEX IF NOT EXISTS ${named(suffix)} ON ${tokens} (${columns})\n  WHERE ${where}`;

  return [
    `CREATE TABLE IF NOT EXISTS ${tokens} (
  key ${key} NOT NULL PRIMARY KEY,
  format ${integer} NOT NULL,
  prefix TEXT NOT NULL,
  handle TEXT NOT NULL,
  tries ${integer} CHECK (tries >= 0), -- NULL: unlimited
  created_at ${integer} NOT NULL, -- times are milliseconds since 1970
  expires_at ${integer},
  consumed_at ${integer},
  revoked_at ${integer},
  retention ${integer} NOT NULL,
  forget_at ${integer},
  scope TEXT,
  purpose TEXT,
  subject TEXT,
  resource TEXT,
  rank ${integer},
  payload TEXT NOT NULL
)${tableOptions}`,
    index('_forget', 'prefix, forget_at', 'forget_at IS NOT NULL'),
    index('_subject', `subject, scope, ${EXPIRY}, key`, 'subject IS NOT NULL AND revoked_at IS NULL'),
    index('_resource', `resource, scope, ${EXPIRY}, key`, 'resource IS NOT NULL AND revoked_at IS NULL'),
    index(
      '_pair',
      `subject, resource, scope, ${EXPIRY}, key`,
      'subject IS NOT NULL AND resource IS NOT NULL AND revoked_at IS NULL',
    ),
    ...OPTIONAL_INDEXES.map(({ suffix, columns, where }) => index(suffix, columns, where)),
    `CREATE TABLE IF NOT EXISTS ${actors} (
  key ${key} NOT NULL${actorKey},
  actor TEXT NOT NULL,
  receipt TEXT, -- the entry's value
  PRIMARY KEY (key, actor)
)${tableOptions}`,
    `CREATE TABLE IF NOT EXISTS ${version} (version ${integer} NOT NULL PRIMARY KEY)`,
    `INSERT INTO ${version} SELECT ${SCHEMA_VERSION} WHERE NOT EXISTS (SELECT 1 FROM ${version})`,
  ];
}

export const asScript = (statements: readonly string[]): string => `${statements.join(';\n\n')};\n`;

export function expectVersion(found: unknown): void {
  if (Number(found) === SCHEMA_VERSION) return;
  const advice = Number(found) > SCHEMA_VERSION ? 'Upgrade token-action.' : 'Run the exported schema on this database.';
  throw new Error(
    `The token tables have schema version ${found}, and this version works with ${SCHEMA_VERSION}. ${advice}`,
  );
}
