interface Handle {
  prepare(sql: string): unknown;
}

const readable = new WeakSet<Handle>();

const isPromise = (value: unknown): value is Promise<unknown> => typeof Object(value).then === 'function';

function faultIn(answer: unknown): string | undefined {
  if (isPromise(answer)) {
    answer.catch(() => {});
    return "returns promises, as libsql/promise does. Import Database from 'libsql' instead";
  }
  if (!Array.isArray(answer)) return 'uses callbacks, as sqlite3 does. Use node:sqlite, better-sqlite3 or libsql';
  if (Array.isArray(answer[0])) return 'returns rows as arrays. Open the database without returnArrays';
  return Number(answer[0]?.one_row) === 1
    ? undefined
    : 'changes the names or the values of columns. Pass an unmodified database';
}

/** Throws if the store would misread this database's results. The test query reads no table, so it takes no lock. */
export function expectReadable(handle: Handle): void {
  if (readable.has(handle)) return;
  let answer: unknown;
  try {
    const statement = handle.prepare('SELECT 1 AS one_row') as { all(): unknown; finalize?(): unknown };
    answer = isPromise(statement) ? statement : statement.all();
    // sqlite3 cannot close a database that has an unfinalized statement.
    statement.finalize?.();
  } catch {
    // A closed or locked database is an outage, which the next store call reports. That call repeats this check.
    return;
  }
  const fault = faultIn(answer);
  if (fault) throw new TypeError(`sqliteStore() cannot use this database, which ${fault}.`);
  readable.add(handle);
}
