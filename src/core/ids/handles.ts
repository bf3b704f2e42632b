import { randomText } from './generators.js';

const COUNTER_START = 36 ** 5;
let stem = '';
let counter = Infinity;

/** Unrelated to any id. Those of one process sort in the order they were made, which orders a millisecond's tokens. */
export function newHandle(): string {
  if (++counter >= COUNTER_START * 36) {
    stem = randomText(10).toLowerCase();
    counter = COUNTER_START;
  }
  return stem + counter.toString(36);
}
