// Works around a node-redis bug. The client writes a command one event loop turn after receiving it, even if the socket
// has closed in between. Such a stranded command takes the first reply of the next connection, which shifts every later
// reply. The client then hangs in its handshake, or returns each reply to the wrong caller.

import { errorMonitor, setMaxListeners } from 'node:events';
import { nextTurn } from '../contract/timers.js';
import type { EmittingClient } from './link.js';

/** Calls `send`, which must issue one command with the given signal. Calls `send` again if the command was aborted. */
export type Resender = (send: (abortSignal: AbortSignal) => Promise<unknown>) => Promise<unknown>;

/** node-redis uses this message only for a command that was never written, so resending is safe. */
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

/** Aborts unwritten commands when a socket fails, and resends them a turn later, after the write to the dead socket. */
export function strandingGuard(client: EmittingClient): Resender {
  const guard = guards.get(client) ?? guardOn(client);
  guards.set(client, guard);
  return guard;
}
