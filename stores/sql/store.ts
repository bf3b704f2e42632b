// The store that SQLite, Postgres, D1 and Durable Objects share. Each of them supplies a dialect and a way to run statements.
// A refusal is never a SQL error, so it never aborts a transaction that the app has open.

import type { Call } from '../contract/call.js';
import { death, isOrdinary, mayUseFastPath } from '../contract/lifecycle.js';
import { isForgotten } from '../contract/retention.js';
import type { Page, Pruned, Query, Spend, Spending, Store } from '../contract/store.js';
import { nextTurn } from '../contract/timers.js';
import { type Backend, ConditionalEngine, type EngineStep } from '../engine/conditional.js';
import type { ListedState, StoreDefinition } from '../engine/define-store.js';
import { newReceipt } from '../engine/entries.js';
import { spendStep } from '../engine/spend-steps.js';
import { ALONE, type Batches } from './batches.js';
import type { Statement } from './dialect.js';
import { isEntryRow, type Row, storedName, toEntry, toRecord, toRecords } from './rows.js';
import { adviceOnIndex, NEVER, OPTIONAL_INDEXES } from './schema.js';
import { isGrantedRow, spendStatement } from './spend-statement.js';
import { type Bookmark, ENTRIES_STEP, PAGE, type Statements } from './statements.js';
import { insertsEntries, isShareable, RACED_ENTRY, writeStatement } from './write-statement.js';

/** `isFrequent` marks a statement that is sent often, and finds its rows by key, so that one plan suits all its values. */
export type Run = (statement: Statement, call: Call, isFrequent?: boolean) => Promise<Row[]>;
export const FREQUENT = true;

type SqlDefinition = StoreDefinition & Pick<Store, 'spend'>;

export interface SqlOptions {
  /** Whether statements may be part of the app's transaction. */
  readonly mayRollBack: boolean;
  /** Whether calls on one token may share a write. */
  readonly sharesWrites: boolean;
  readonly batches?: Batches | undefined;
  /**
   * Locks the token in a separate statement before a write that inserts entries. In a Postgres transaction the write then
   * sees all entries, so it cannot fail with `RACED_ENTRY`, which would abort the transaction.
   */
  readonly locksFirst?: boolean | undefined;
  /** Goes after `CREATE INDEX` in the advice on a missing index. */
  readonly indexOption?: string | undefined;
}

/** Returns a child call for a read that follows a write which changed nothing. The call's outcome is 'not_applied' again. */
function afterNoChange(call: Call): Call {
  call.markNotApplied();
  return call.aside();
}

/** Uses the result of a shared statement, or sends a separate statement if there is none. */
async function sharedOrAlone(
  shared: ReturnType<Batches['insert']> | undefined,
  alone: () => Promise<Row[]>,
): Promise<Row | undefined> {
  const rows = shared ? await shared : ALONE;
  return (rows === ALONE ? await alone() : rows)[0];
}

function sqlBackend(statements: Statements, run: Run, { locksFirst, batches }: SqlOptions): Backend {
  return {
    async load(key, names, call) {
      const load = { key, names };
      const row = await sharedOrAlone(batches?.load?.(load, call), () =>
        run(statements.load([load], call.now), call, FREQUENT),
      );
      if (!row) return null;
      const pairs: [string, string | null][] = JSON.parse((row.entries as string | null | undefined) ?? '[]');
      const found = new Map(pairs);
      return {
        record: toRecord(row),
        entries: new Map(names.map((name) => [name, found.get(storedName(name)) ?? null])),
      };
    },

    async write(write, _, call) {
      if (locksFirst && insertsEntries(write)) await run(statements.lockToken(write.before.key), call.aside());
      try {
        const shared = isShareable(write) ? batches?.write?.(write, call) : undefined;
        const row = await sharedOrAlone(shared, () =>
          run(writeStatement(statements, [write], call.now), call, FREQUENT),
        );
        return row ? { written: toRecord(row, write.addToTally) } : { conflict: undefined };
      } catch (error) {
        if (String(Object(error).message).includes(RACED_ENTRY)) return { conflict: undefined };
        throw error;
      }
    },

    holdPages: async (key, call) =>
      (await run(statements.holdPages(key), call)).map(({ actor }) => toEntry(actor as string, null)[0]),
  };
}

/** The definition's `diagnose` reports missing indexes. */
export function sqlStore(statements: Statements, run: Run, options: SqlOptions): SqlDefinition {
  const { mayRollBack, sharesWrites, batches } = options;
  const engine = new ConditionalEngine(sqlBackend(statements, run, options), { sharesWrites, guesses: !mayRollBack });
  const count = async (statement: Statement, call: Call): Promise<number> => (await run(statement, call)).length;
  let hasHandleIndex = false;

  /** Returns `undefined` if the engine has to decide the spend. */
  async function spendFast(key: string, spend: Spend, call: Call): Promise<Spending | undefined> {
    const receipt = mayRollBack || spend.actor !== null ? newReceipt(spend.amount) : undefined;
    const shared = receipt === undefined ? batches?.spend?.(key, spend, call) : undefined;
    const targets = [{ key, handle: spend.handle }];
    const row = await sharedOrAlone(shared, () =>
      run(spendStatement(statements, targets, spend, call.now, receipt), call, FREQUENT),
    );
    if (!row) return undefined;
    if (!isGrantedRow(row)) return engine.afterDecline(toRecord(row), false);
    const isUnlimited = row.tries === null;
    const record = toRecord(row, isUnlimited ? spend.amount : 0);
    return { granted: true, record, used: false, receipt: isUnlimited && spend.actor === null ? undefined : receipt };
  }

  /** Removes forgotten tokens. A token with many entries takes many statements, and each of them renews the deadline. */
  async function clear(keys: readonly string[], call: Call): Promise<number> {
    const forgotten = statements.forgottenAmong(keys, call.now);
    while ((await count(statements.deleteEntries(forgotten), call.aside())) === ENTRIES_STEP) {
      call.postpone(call.timeout - call.timeLeft);
      await nextTurn();
    }
    return count(statements.deleteTokens(forgotten), call.aside());
  }

  async function list(query: Query, state: ListedState, cursor: unknown, call: Call): Promise<Page> {
    const isRevoked = state === 'revoked';
    if (query.handle !== undefined) {
      hasHandleIndex ||= (await count(statements.hasIndex('_handle'), call)) > 0;
      const statement = statements.withHandle(query, query.handle, hasHandleIndex, isRevoked, call.now);
      return { records: toRecords(await run(statement, call)) };
    }
    const from = (cursor as Bookmark | undefined) ?? [state === 'revocable' ? call.now : -1];
    const rows = await run(statements.list(query, isRevoked, from, call.now), call);
    const last = query.rivalsUnder === undefined ? rows[PAGE - 1] : rows.find((row) => Number(row.is_last));
    const afterThisExpiry = from[1] === undefined ? undefined : [from[0]];
    return { records: toRecords(rows), cursor: last ? [Number(last.expires_at ?? NEVER), last.key] : afterThisExpiry };
  }

  /** The second phase of `prune`, for the tokens whose `prefix` column marks them as having holds. */
  async function pruneWithHolds(prefix: string, from: Bookmark, call: Call): Promise<Pruned> {
    const rows = await run(statements.withHolds(prefix, from, call.now), call);
    const records = toRecords(rows);
    const forgotten = records.filter((record) => isForgotten(record, call.now)).map(({ key }) => key);
    const last = rows[PAGE - 1];
    return {
      removed: forgotten.length > 0 ? await clear(forgotten, call) : 0,
      withHolds: records,
      cursor: last && [Number(last.forget_at), last.key],
    };
  }

  return {
    list,
    change: engine.change,

    spend(key, spend, call) {
      const step: EngineStep<Spending> = spendStep(spend, call.now, mayRollBack);
      const isFast = isOrdinary(spend) && mayUseFastPath(engine.lastSeen(key), call.now);
      if (isFast) step.shortcut = (alone) => spendFast(key, spend, alone);
      return engine.change(key, step, call);
    },

    async entries(record, after = '', call) {
      const rows = await run(statements.entriesAfter(record, after as string), call);
      const found = rows.filter(({ actor }) => isEntryRow(actor as string));
      const entries = found.map(({ actor, receipt }) => toEntry(actor as string, receipt as string | null));
      return { entries, cursor: rows[PAGE - 1]?.actor };
    },

    async create(record, call) {
      const insert = () => run(statements.insert([record]), call);
      if (await sharedOrAlone(batches?.insert(record, call), insert)) return true;
      if (await count(statements.isTaken(record.key, call.now), afterNoChange(call))) return false;
      await clear([record.key], call);
      return (await insert()).length > 0;
    },

    async revoke(targets, call) {
      const revoked = toRecords(await run(statements.revoke(targets, call.now), call));
      const ephemeral = revoked.filter(({ retention }) => retention === 0).map(({ key }) => key);
      if (ephemeral.length > 0) await clear(ephemeral, call);
      return revoked.filter((record) => !death({ ...record, revokedAt: null }, call.now));
    },

    async destroy(target, call) {
      const removed = await run(statements.destroyIfSmall(target, call.now), call);
      if (removed.length > 0) return toRecords(removed)[0] ?? null;
      const [row] = await run(statements.load([{ key: target.key, names: [] }], call.now), afterNoChange(call));
      if (!row || (target.handle ?? row.handle) !== row.handle) return null;
      const wasRemembered = await count(statements.forget(target.key, row.handle as string), call);
      await clear([target.key], call);
      return (wasRemembered && toRecords([row])[0]) || null;
    },

    async scan(stems, from, call) {
      const [index = 0, after = stems[index] as string] = (from ?? []) as [number?, string?];
      const rows = await run(statements.scan(stems[index] as string, after, call.now), call);
      const records = toRecords(rows);
      const readable = new Set<unknown>(records.map(({ key }) => key));
      const nextStem = index + 1 < stems.length ? [index + 1] : undefined;
      return {
        records,
        otherKeys: rows.flatMap(({ key }) => (readable.has(key) ? [] : [key as string])),
        cursor: rows.length === PAGE ? [index, rows[PAGE - 1]?.key] : nextStem,
      };
    },

    async prune(prefix, from, call) {
      if (Array.isArray(from)) return pruneWithHolds(prefix, from as unknown as Bookmark, call);
      const due = statements.forgottenUnder(prefix, call.now);
      if ((await count(statements.deleteEntries(due), call)) === ENTRIES_STEP) return { removed: 0, cursor: 'more' };
      const removed = await count(statements.deleteTokens(due), call);
      return { removed, cursor: removed === PAGE ? 'more' : [0] };
    },

    async diagnose(call) {
      const advice: string[] = [];
      for (const index of OPTIONAL_INDEXES) {
        const isMissing = (await count(statements.hasIndex(index.suffix), call)) === 0;
        if (isMissing) advice.push(adviceOnIndex(statements.tables, index, options.indexOption));
      }
      return advice;
    },
  };
}
