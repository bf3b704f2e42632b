import { expectAtMost } from '../checks/arguments.js';
import type { Party, When } from '../index.js';
import type { CancellationDescription, PartyMatch } from './parties.js';

/** The links of one cancellable. */
export interface CancellationsOf<C, T> {
  create(tokenable: Party, until?: When): Promise<string>;
  list(): Promise<CancellationDescription<C, T>[]>;
  /** Moves the expiry of its live links later, never earlier, and says how many are alive. */
  extend(when: When): Promise<number>;
  revokeAll(): Promise<number>;
}

interface AllLinks<C, T> {
  create(cancellable: Party, tokenable: Party, until?: When): Promise<string>;
  list(match: PartyMatch): Promise<CancellationDescription<C, T>[]>;
  extend(row: unknown, when: When): Promise<boolean>;
  revokeAll(filter: PartyMatch): Promise<number>;
}

export function linksOf<C, T>(all: AllLinks<C, T>, cancellable: Party): CancellationsOf<C, T> {
  return {
    async create(tokenable, until) {
      expectAtMost(arguments, 2, 'create()');
      return all.create(cancellable, tokenable, until);
    },
    async list() {
      expectAtMost(arguments, 0, 'list()');
      return all.list({ cancellable });
    },
    async revokeAll() {
      expectAtMost(arguments, 0, 'revokeAll()');
      return all.revokeAll({ cancellable });
    },
    async extend(when) {
      expectAtMost(arguments, 1, 'extend()');
      const rows = await all.list({ cancellable });
      // A time that cannot be read is an error for a booking with no links too.
      if (rows.length === 0) await all.extend(undefined, when);
      let alive = 0;
      for (const row of rows) alive += Number(await all.extend(row, when));
      return alive;
    },
  };
}
