import { newReceipt, plainReading } from '../accounts/account.js';
import { type Accounts, type PlainOperations, plainFirst } from '../accounts/operations.js';
import { type Backend, optimistic } from '../accounts/optimistic.js';
import type { Call } from '../contract/call.js';
import { death, refusal } from '../contract/lifecycle.js';
import type { Page, Query, Reading, Spend, Spending, Store, TokenRecord } from '../contract/store.js';
import { nextTurn } from '../contract/timers.js';
import { type Row, toEntry, toRecord, toRecords } from './rows.js';
import { NEVER } from './schema.js';
import { type Bookmark, ENTRIES_STEP, PAGE, type Statement, type Statements } from './statements.js';

export type Run = (statement: Statement, call: Call) => Promise<Row[]>;

/** Ways to share one statement among calls. Where one gives `undefined`, the call sends its own. */
export interface Batches {
  insert?(record: TokenRecord, call: Call): Promise<boolean | undefined>;
  /** `null` if the spend was not granted. It need not have been refused: the store reads, and may try again. */
  spend(key: string, spend: Spend, attempt: number, call: Call): Promise<Spending | null | undefined> | undefined;
}

/** Spends with the same likeness can share a statement. */
export const likenessOf = ({ amount, subject, resource }: Spend): string =>
  subject === null && resource === null ? String(amount) : JSON.stringify([amount, subject, resource]);

export interface Setting {
  /** Whether statements may be part of a transaction of the app's. */
  readonly mayRollBack: boolean;
  readonly batches?: Batches;
  /** Set where no call may wait for another. */
  readonly callsApart?: boolean;
}

/**
 * A spend that is not granted is read again to learn why. If a refund lands in between, there is no reason left, so we
 * try the spend again.
 */
const SPEND_ATTEMPTS = 50;

/** For a step that changes nothing the caller can see, after others that changed nothing: the call stays 'not_applied'. */
function harmless(call: Call): Call {
  call.hold();
  return call.aside();
}

function plainOperations(statements: Statements, run: Run, { mayRollBack, batches }: Setting): PlainOperations {
  async function one(statement: Statement, call: Call): Promise<TokenRecord | null> {
    const [row] = await run(statement, call);
    if (!row) call.hold();
    return row ? toRecord(row) : null;
  }

  async function read(key: string, actor: string | null, call: Call): Promise<Reading | null> {
    const [row] = await run(statements.read(key, actor), call);
    call.hold();
    return row ? plainReading(toRecord(row), (row.noted as string | null) ?? undefined) : null;
  }

  /** `last` is the record of an ephemeral token whose last try this is. */
  async function spendAlone(key: string, spend: Spend, call: Call, last?: TokenRecord): Promise<Spending | null> {
    // A rollback gives the try back, and the receipt keeps a refund after it from giving it again.
    const receipt = mayRollBack || spend.actor !== null ? newReceipt(spend.amount) : undefined;
    const wanted = last ? { ...spend, handle: last.handle } : spend;
    const record = await one(statements.spend(key, wanted, call.now, receipt, last !== undefined), call);
    if (!record) return null;
    const wasNoted = spend.actor !== null || record.tries !== Infinity;
    const whole = last ? { ...record, payload: last.payload } : record;
    return { granted: true, record: whole, used: false, receipt: wasNoted ? receipt : undefined };
  }

  return {
    read,
    refund: (key, refund, call) => one(statements.refund(key, refund, call.now), call),
    update: (record, update, call) => one(statements.update(record, update, call.now), call),
    extend: (record, expiresAt, call) => one(statements.extend(record, expiresAt, call.now), call),

    async spend(key, spend, call, withTerms) {
      let last: TokenRecord | undefined;
      for (let attempt = 0; attempt < SPEND_ATTEMPTS; attempt++) {
        const shared = batches && !last ? await batches.spend(key, spend, attempt, call) : undefined;
        const granted = shared === undefined ? await spendAlone(key, spend, call, last) : shared;
        if (granted) return granted;
        const reading = await read(key, spend.actor, harmless(call));
        if (!reading) return null;
        const { record } = reading;
        if (record.terms) return withTerms(key, spend, call);
        if (refusal(reading, spend, call.now)) return { ...reading, granted: false };
        last = record.retention === 0 && record.tries === spend.amount ? record : undefined;
      }
      throw new Error('The token kept changing while it was being spent.');
    },
  };
}

function accounts(statements: Statements, run: Run, { callsApart }: Setting): Accounts {
  const backend: Backend = {
    async load(key, names, call) {
      const [row] = await run(statements.load(key, names), call);
      const found: [string, string | null][] = JSON.parse((row?.entries as string | null | undefined) ?? '[]');
      return row ? { record: toRecord(row), entries: new Map(found.map((pair) => toEntry(...pair))) } : null;
    },
    swap: async (before, after, entries, call) => (await run(statements.swap(before, after, entries), call)).length > 0,
    enrol: (record, call) => run(statements.enrol(record), call),
  };

  return {
    change: optimistic(backend, !callsApart),
    async entries(record, after = '', call) {
      const rows = await run(statements.entries(record, after as string), call);
      const entries = rows.map(({ actor, receipt }) => toEntry(actor as string, receipt as string | null));
      return { entries, cursor: rows[PAGE - 1]?.actor };
    },
  };
}

/** No refusal is a SQL error, so none aborts a transaction that the app has open. */
export function sqlStore(statements: Statements, run: Run, setting: Setting): Omit<Store, 'diagnose'> {
  const count = async (statement: Statement, call: Call): Promise<number> => (await run(statement, call)).length;
  let hasHandleIndex = false;

  /** Removes forgotten tokens. A large poll takes many steps, and each one that is done renews the deadline. */
  async function clear(keys: readonly string[], call: Call): Promise<void> {
    const forgotten = statements.forgottenAmong(keys, call.now);
    while ((await count(statements.deleteEntries(forgotten), call.aside())) === ENTRIES_STEP) {
      call.postpone(call.timeout - call.timeLeft);
      await nextTurn();
    }
    await run(statements.deleteTokens(forgotten), call.aside());
  }

  async function list(query: Query, from: Bookmark, call: Call): Promise<Page> {
    if (query.handle !== undefined) {
      hasHandleIndex ||= (await count(statements.hasHandleIndex(), call)) > 0;
      return { records: toRecords(await run(statements.withHandle(query, query.handle, hasHandleIndex), call)) };
    }
    const rows = await run(statements.list(query, from), call);
    const last = query.rivalsUnder === undefined ? rows[PAGE - 1] : rows.find((row) => Number(row.is_last));
    const afterThisExpiry = from[1] === undefined ? undefined : [from[0]];
    return { records: toRecords(rows), cursor: last ? [Number(last.expires_at ?? NEVER), last.key] : afterThisExpiry };
  }

  return {
    ...plainFirst(plainOperations(statements, run, setting), accounts(statements, run, setting), setting.mayRollBack),
    list: (query, from, call) => list(query, (from as Bookmark | undefined) ?? [call.now], call),
    listAll: (query, from, call) => list(query, (from as Bookmark | undefined) ?? [-1], call),

    async create(record, call) {
      const shared = await setting.batches?.insert?.(record, call);
      if (shared ?? (await count(statements.insert(record), call))) return true;
      if (await count(statements.isTaken(record.key, call.now), harmless(call))) return false;
      await clear([record.key], call);
      return (await count(statements.insert(record), call)) > 0;
    },

    async revoke(targets, call) {
      const revoked = toRecords(await run(statements.revoke(targets, call.now), call));
      const ephemeral = revoked.filter(({ retention }) => retention === 0).map(({ key }) => key);
      if (ephemeral.length > 0) await clear(ephemeral, call);
      return revoked.filter((record) => !death({ ...record, revokedAt: null }, call.now));
    },

    async destroy(target, call) {
      const removed = await run(statements.destroyIfSmall(target), call);
      if (removed.length > 0) return toRecords(removed)[0] ?? null;
      const [row] = await run(statements.read(target.key, null), harmless(call));
      if (!row || (target.handle ?? row.handle) !== row.handle) return null;
      const isOurs = await count(statements.forget(target.key, row.handle as string), call);
      await clear([target.key], call);
      return (isOurs && toRecords([row])[0]) || null;
    },

    async scan(stems, from, call) {
      const [index = 0, after = stems[index] as string] = (from ?? []) as [number?, string?];
      const rows = await run(statements.scan(stems[index] as string, after), call);
      const records = toRecords(rows);
      const readable = new Set<unknown>(records.map(({ key }) => key));
      const nextStem = index + 1 < stems.length ? [index + 1] : undefined;
      return {
        records,
        otherKeys: rows.flatMap(({ key }) => (readable.has(key) ? [] : [key as string])),
        cursor: rows.length === PAGE ? [index, rows[PAGE - 1]?.key] : nextStem,
      };
    },

    async prune(prefix, _, call) {
      const due = statements.forgottenUnder(prefix, call.now);
      if ((await count(statements.deleteEntries(due), call)) === ENTRIES_STEP) return { removed: 0, cursor: 'more' };
      const removed = await count(statements.deleteTokens(due), call);
      return { removed, cursor: removed === PAGE ? 'more' : undefined };
    },
  };
}
