export const SCHEMA_VERSION = 1;

/** Orders the indexes of queries, so that expired rows cost a query nothing, however many await pruning. */
export const NEVER = Number.MAX_SAFE_INTEGER;
export const EXPIRY = `COALESCE(expires_at, ${NEVER})`;

export interface TableOptions {
  /** Default `token_action`. Two more tables are named after it, with `_actors` and `_schema`. */
  table?: string | undefined;
}

/** The tables' names, quoted. */
export interface Tables {
  readonly tokens: string;
  readonly actors: string;
  readonly version: string;
  /** The name of an index or a trigger, which takes no schema. */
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
  // Postgres cuts a name at 63 bytes, and the longest suffix has to fit.
  const base = identifier(table, 'table', 50);
  const lead = schema === undefined ? '' : `${quote(identifier(schema, 'schema', 63))}.`;
  const named = (suffix: string): string => quote(base + suffix);
  return { tokens: lead + named(''), actors: lead + named('_actors'), version: lead + named('_schema'), named };
}

export interface Dialect {
  /** The type of keys, which sort by their bytes. */
  readonly key: string;
  readonly integer: string;
  readonly tableOptions: string;
  /** What follows the type of an actor's key. */
  readonly actorKey: string;
}

/** Tables that an earlier release made lack this index. They work without it, and `diagnose()` asks for it. */
export const handleIndex = ({ tokens, named }: Tables, how = ''): string =>
  `CREATE INDEX ${how}IF NOT EXISTS ${named('_handle')} ON ${tokens} (handle)\n  WHERE scope IS NOT NULL`;

export const adviceOnHandleIndex = (tables: Tables, how?: string): string =>
  'Finding a token by its handle slows down as a campaign grows, for want of an index. ' +
  `Run: ${handleIndex(tables, how).replace(/\s*\n\s*/, ' ')};`;

/** The statements that make the tables. Running them again changes nothing. */
export function schemaStatements(tables: Tables, dialect: Dialect): string[] {
  const { tokens, actors, version, named } = tables;
  const { key, integer, tableOptions, actorKey } = dialect;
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
    handleIndex(tables),
    `CREATE TABLE IF NOT EXISTS ${actors} (
  key ${key} NOT NULL${actorKey},
  actor TEXT NOT NULL,
  receipt TEXT, -- of a spend that a rollback could undo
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
