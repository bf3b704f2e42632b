import KeyvMysql from '@keyv/mysql';
import { Keyv } from 'keyv';
import { createPool } from 'mysql2/promise';
import { keyvStore } from 'token-action/stores/keyv';

// A separate pool, so that waiting callers cannot take the connections that the lock's holder needs.
export const locks = createPool(process.env.MYSQL_URL);

async function lock(key, work) {
  const connection = await locks.getConnection();
  try {
    // Lock names are limited to 64 characters, and the table ignores letter case.
    const [[{ taken }]] = await connection.query('SELECT GET_LOCK(SHA2(LOWER(?), 256), 5) AS taken', [key]);
    if (taken !== 1) throw new Error('Another process holds the lock on this token.');
    return await work();
  } finally {
    await connection.query('DO RELEASE_ALL_LOCKS()').finally(() => connection.release());
  }
}

export const keyv = new Keyv(new KeyvMysql({ uri: process.env.MYSQL_URL, table: 'tokens' }));
export const store = keyvStore(keyv, { lock });
