interface Handle {
  prepare(sql: string): unknown;
}

const readable = new WeakSet<Handle>();

const isPromise = (value: unknown): value is Promise<unknown> => typeof Object(value).then === 'function';

function faultIn(answer: unknown): string | undefined {
  if (isPromise(answer)) {
    answer.catch(() => {});
    return "answers with promises, as libsql/promise does. Import Database from 'libsql' instead";
  }
  if (!Array.isArray(answer))
    return 'answers through callbacks, as sqlite3 does. Use node:sqlite, better-sqlite3 or libsql';
  if (Array.isArray(answer[0])) return 'gives rows as arrays. Open it without returnArrays';
  return Number(answer[0]?.one_row) === 1
    ? undefined
    : 'changes the names or the values of columns. Give the store a plain one';
}

/** Refuses a database whose answers the store would misread. The statement reads no table, and so takes no lock. */
export function expectReadable(handle: Handle): void {
  if (readable.has(handle)) return;
  let answer: unknown;
  try {
    const statement = handle.prepare('SELECT 1 AS one_row') as { all(): unknown; finalize?(): unknown };
    answer = isPromise(statement) ? statement : statement.all();
    // sqlite3 cannot be closed while a statement is left.
    statement.finalize?.();
  } catch {
    // A database that is closed or locked is an outage, which a call reports. It is asked again then.
    return;
  }
  const fault = faultIn(answer);
  if (fault) throw new TypeError(`sqliteStore() cannot use this database, which ${fault}.`);
  readable.add(handle);
}
