// Apps test expiry with fake timers, which replace the global timer functions. Store calls wait for real sockets, so they
// use the real timers. With fake timers a batch would never be sent, and advancing the time would end every call.

import timers from 'node:timers';

export const { setTimeout, clearTimeout, setImmediate } = timers;

const realPerformance = performance;

/** Milliseconds since a fixed moment. Not affected by changes to the system clock. */
export const monotonicTime = (): number => realPerformance.now();

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Yields to the event loop. */
export const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
