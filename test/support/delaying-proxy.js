import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { TripCounter } from './trip-counter.js';

/** Returns a function that runs each task after `delayOf()` milliseconds, and never before an earlier task. */
function delayedInOrder(delayOf) {
  const queue = [];
  function runDue() {
    while (queue.length > 0 && queue[0].due <= performance.now()) queue.shift().task();
    if (queue.length > 0) setTimeout(runDue, queue[0].due - performance.now());
  }
  return (task) => {
    if (queue.push({ task, due: performance.now() + delayOf() }) === 1) runDue();
  };
}

/**
 * A loopback proxy in front of a test's server. It adds `link.latency` milliseconds to each round trip, and counts the
 * trips in `link.trips`. The latency may be changed at any time, and several proxies may share one link.
 */
export async function startDelayingProxy(server, link) {
  link.trips ??= new TripCounter();
  const sockets = new Set();
  const oneWay = () => link.latency / 2;

  const listener = createServer({ noDelay: true }, (client) => {
    const upstream = connect({
      port: Number(server.port ?? new URL(server.url).port),
      host: '127.0.0.1',
      noDelay: true,
    });
    const [toServer, toClient] = [delayedInOrder(oneWay), delayedInOrder(oneWay)];
    let completeTrip = () => {};

    client.on('data', (request) => {
      const complete = link.trips.start();
      toServer(() => {
        completeTrip = complete;
        upstream.write(request);
      });
    });
    upstream.on('data', (reply) => {
      const complete = completeTrip;
      toClient(() => {
        complete();
        client.write(reply);
      });
    });
    client.on('close', () => toServer(() => upstream.end()));
    upstream.on('close', () => toClient(() => client.end()));
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address();

  return {
    port,
    url: Object.assign(new URL(server.url), { port }).href,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => listener.close(resolve));
    },
  };
}
