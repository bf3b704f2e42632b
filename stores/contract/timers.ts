// Apps test expiry under fake timers, which replace the global ones. A store call waits for a real socket, so it takes
// the real timers: a faked one would never send it, and a jump of a day would time it out.

import timers from 'node:timers';

export const { setTimeout, clearTimeout, setImmediate } = timers;

const realPerformance = performance;

/** Milliseconds from some fixed moment, whatever is done to the time of day. */
export const monotonicTime = (): number => realPerformance.now();

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Lets the event loop serve others. */
export const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
