// Vitest's global setup. All files of a run share one Postgres, and `anyPostgres()` gives each caller a database there.
// The server starts at the first request for its URL, so a run that needs no Postgres does not wait for one.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { startPostgres } from './postgres-server.js';

export default async function sharePostgres() {
  let starting;
  const listener = createServer(async (_, response) => {
    starting ??= startPostgres({ fsync: 'off', max_connections: 500 });
    try {
      response.end((await starting).url);
    } catch (error) {
      response.writeHead(500).end(error.message);
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  process.env.TEST_SHARED_POSTGRES = `http://127.0.0.1:${listener.address().port}`;

  return async () => {
    listener.close();
    const server = await starting?.catch(() => null);
    await server?.stop();
  };
}
