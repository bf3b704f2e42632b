import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Passes a loopback port on. After `loseNextReply()` it cuts the connection in place of passing a request's reply. */
export async function lossyProxy(port) {
  let armed = null;
  let lost = 0;
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1');
    let doomed = false;
    const cut = () => client.destroy() && upstream.destroy();
    client.on('data', (request) => {
      if (armed?.test(request)) [armed, doomed] = [null, true];
      upstream.write(request);
    });
    upstream.on('data', (reply) => (doomed ? ++lost && cut() : client.write(reply)));
    for (const socket of [client, upstream]) socket.on('error', cut).on('close', cut);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  return {
    port: server.address().port,
    lost: () => lost,
    loseNextReply(to = /evalsha/i) {
      armed = to;
    },
    close: () => server.close(),
  };
}
