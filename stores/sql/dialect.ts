// The parts of the shared statements that SQLite and Postgres write differently.

import type { Fragment, Value } from './fragment.js';
import type { Tables } from './schema.js';

/** A Postgres statement that starts with `WITH`. */
export interface CommonTables {
  readonly with: Fragment;
  readonly main: Fragment;
}

/** One statement, or on SQLite a list of statements that run in one transaction and whose rows are concatenated. */
export type Statement = Fragment | readonly Fragment[] | CommonTables;

/** What a step of a `Chain` can use to depend on the steps before it. */
export interface Preceding {
  /** True if the preceding step changed a row. */
  readonly succeeded: Fragment;
  /** True if `main` changed the token with this key. On SQLite, `main` must then change at most one token. */
  hasChanged(key: Fragment): Fragment;
  /** A table that has the token rows which `main` changed. On SQLite, `condition` must select those rows. */
  changedTokens(condition: Fragment): Fragment;
}

/**
 * Changes to the two tables that are applied atomically, in one round trip. On SQLite, each step only runs if the step
 * just before it changed a row. So every step but the last must change a row whenever `main` does.
 */
export interface Chain {
  readonly before?: Fragment | undefined;
  /** Changes the table of tokens, and returns the chain's rows. */
  main(preceding: Preceding): Fragment;
  after(preceding: Preceding): Fragment[];
  /** Selects more rows for the chain to return, with the same columns as the rows of `main`. */
  readonly alsoReturn?: ((preceding: Preceding) => Fragment) | undefined;
}

type Columns = Readonly<Record<string, 'TEXT' | 'BIGINT'>>;

export interface Dialect {
  /** Locks the rows that a subquery selects, and makes the subquery see their latest version. */
  readonly lock: Fragment;
  /** Like `lock`, but skips rows that another transaction has locked. */
  readonly lockIfFree: Fragment;
  /** The names of the functions that return their smallest and largest argument. */
  readonly least: Fragment;
  readonly greatest: Fragment;
  /** Whether a step of a `Chain` sees the changes of the earlier steps. */
  readonly seesEarlierSteps: boolean;
  /** True if the column has any of the values that a subquery selects. The subquery runs once. */
  isIn(column: string, subquery: Fragment): Fragment;
  /** True for the entries that `SELECT … ${rest}` selects. */
  isEntryIn(rest: Fragment): Fragment;
  /** The same for a subquery that selects `key` and `actor`. Slower, but correct for rows that others are changing. */
  isEntryAmong(subquery: Fragment): Fragment;
  /** A subquery that selects these strings. They are bound as one parameter, because D1 allows only 100 parameters. */
  listed(texts: readonly string[]): Fragment;
  /** The same for rows. `columns` maps each column's name to its type. */
  rowsOf(rows: readonly (readonly Value[])[], columns: Columns): Fragment;
  /** The same for an expression whose value is the rows as JSON text. */
  rowsIn(json: Fragment, columns: Columns): Fragment;
  /** Aggregates the columns `name` and `found` of the selected rows into a JSON list of pairs. */
  readonly gathered: Fragment;
  chain(tables: Tables, chain: Chain): Statement;
  /** Returns a row if the table of tokens has a usable index with this suffix. */
  findIndex(tables: Tables, suffix: string): Fragment;
}
