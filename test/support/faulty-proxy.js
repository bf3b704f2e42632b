import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { seededDice } from './seeded-dice.js';

/**
 * A loopback proxy in front of a test's server. Each chunk that passes meets a fault with the chance `rate`:
 * a request is torn, or a reply is dropped. The connection is then cut, at once or after `silence` milliseconds.
 */
export async function startFaultyProxy(server, { seed = 0, rate = 0, silence = 0 } = {}) {
  const faults = { tornRequests: 0, droppedReplies: 0, silences: 0 };
  const lines = new Set();
  let opened = 0;

  const listener = createServer({ noDelay: true }, (client) => {
    const dice = seededDice(`${seed} ${opened++}`);
    const upstream = connect({ port: server.port, host: '127.0.0.1', noDelay: true });
    const line = {
      isSilent: false,
      cut() {
        lines.delete(line);
        client.destroy();
        upstream.end();
      },
    };
    lines.add(line);
    for (const socket of [client, upstream]) socket.on('error', line.cut).on('close', line.cut);

    client.on('data', (chunk) => {
      if (line.isSilent) return;
      if (!dice.chance(rate / 2)) return upstream.write(chunk);
      faults.tornRequests++;
      upstream.write(chunk.subarray(0, dice.below(chunk.length)));
      line.cut();
    });
    upstream.on('data', (chunk) => {
      if (line.isSilent || !lines.has(line)) return;
      if (!dice.chance(rate)) return client.write(chunk);
      faults.droppedReplies++;
      client.write(chunk.subarray(0, dice.below(chunk.length)));
      line.isSilent = true;
      const isLong = dice.chance(0.1);
      if (isLong) faults.silences++;
      setTimeout(line.cut, isLong ? silence : 0);
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address();

  return {
    port,
    url: Object.assign(new URL(server.url), { port }).href,
    faults,
    /** Open connections stay open and carry nothing more, as when a host vanishes. New ones work. */
    silence() {
      for (const line of lines) line.isSilent = true;
    },
    /** New connections go to another server, as when a name is pointed elsewhere. */
    pointAt(other) {
      server = other;
    },
    async stop() {
      for (const line of lines) line.cut();
      await new Promise((resolve) => listener.close(resolve));
    },
  };
}
