// A database of sql-databases.js whose BEGIN, COMMIT and ROLLBACK are an ORM's own transaction.

import { onTestFinished } from 'vitest';
import { emptyPostgres } from './sql-databases.js';

export const ROLLBACK = new Error('The app rolls back.');

export function openFor(library, url, how = 'open') {
  const db = library[how](url);
  onTestFinished(() => library.close(db));
  return db;
}

/** Starts a transaction, and keeps its callback waiting until `end('COMMIT')` or `end('ROLLBACK')`. */
export function begin(library, db) {
  return new Promise((started, failed) => {
    const whole = library.transaction(db, async (tx) => {
      const how = await new Promise((finish) => {
        const end = (command) => {
          finish(command);
          return whole.catch((error) => error === ROLLBACK || Promise.reject(error));
        };
        started({ tx, end });
      });
      if (how === 'ROLLBACK') throw ROLLBACK;
    });
    whole.catch(failed);
  });
}

export async function emptyOrm(library, postgresStore, url) {
  const database = await emptyPostgres(url);

  async function connect() {
    const [plain, db] = [await database.connect(), openFor(library, url)];
    let open;
    onTestFinished(() => open?.end('ROLLBACK'));

    async function run(text) {
      const [, command, rest] = /^(BEGIN|COMMIT|ROLLBACK)(?:$|; (.*))/.exec(text) ?? [];
      if (!command) return void (await (open ? library.run(open.tx, text) : plain.run(text)));
      const ending = open;
      open = command === 'BEGIN' ? await begin(library, db) : undefined;
      await ending?.end(command);
      if (rest) await run(rest);
    }

    /** As on one connection, each call goes to the transaction that is open at that time, if any. */
    function store(options) {
      const current = () => postgresStore(open?.tx ?? db, options);
      return Object.fromEntries(Object.keys(current()).map((name) => [name, (...args) => current()[name](...args)]));
    }

    return { ...plain, run, store };
  }
  return { ...database, connect };
}
