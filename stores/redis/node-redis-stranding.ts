// node-redis writes its commands a turn after it was given them, and does so even if the socket has closed meanwhile.
// Such a command is stranded: it takes the first reply of the next connection, and so on down the queue. The client
// then hangs in its handshake, or gives each caller another's answer.

import { errorMonitor, setMaxListeners } from 'node:events';
import { nextTurn } from '../contract/timers.js';
import type { EmittingClient } from './link.js';

/** Runs `send`, which gives one command to the client under this signal. */
export type Resender = (send: (abortSignal: AbortSignal) => Promise<unknown>) => Promise<unknown>;

/** Said only of a command that was never written. */
const WITHDRAWN = 'The command was aborted';

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

function guardOn(client: EmittingClient): Resender {
  let controller = newController();
  function withdraw(): void {
    controller.abort();
    controller = newController();
  }
  client.on(errorMonitor, withdraw);
  client.on('node-error', withdraw);

  return async (send) => {
    for (;;) {
      const { signal } = controller;
      try {
        return await send(signal);
      } catch (error) {
        if (!signal.aborted || (error as Error).message !== WITHDRAWN) throw error;
      }
      await nextTurn();
    }
  };
}

const guards = new WeakMap<EmittingClient, Resender>();

/** Takes unwritten commands back when a socket fails, and sends them again a turn later, after the write to the dead socket. */
export function strandingGuard(client: EmittingClient): Resender {
  const guard = guards.get(client) ?? guardOn(client);
  guards.set(client, guard);
  return guard;
}
