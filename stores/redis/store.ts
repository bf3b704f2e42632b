import { copyOf, newReceipt, plainReading } from '../accounts/account.js';
import { type PlainOperations, plainFirst } from '../accounts/operations.js';
import { type Backend, optimistic } from '../accounts/optimistic.js';
import type { Call } from '../contract/call.js';
import { isDamage, UnreadableRecord } from '../contract/format.js';
import { DAY, forgetAt, prefixOf } from '../contract/lifecycle.js';
import type { Entry, Reading, Spend, Spending, Store, TokenRecord } from '../contract/store.js';
import {
  INDEX_PATTERN,
  type Indexes,
  indexedStore,
  type KeyWalk,
  probeKey,
  type Records,
} from '../indexes/indexed-store.js';
import type { Reply } from './batch.js';
import { diagnoseRedis } from './diagnose.js';
import { Dispatcher } from './dispatcher.js';
import type { Link } from './link.js';
import { quoted, readRecord, readTries, writeLife, writeRecord } from './record-text.js';
import { SCRIPTS, type Script } from './scripts.js';

/** A reply that carries a record. `granted` stands for "done" in any script. */
function readReply(key: string, reply: Reply, receipt?: string): Spending | null {
  if (typeof reply !== 'string') return null;
  const used = reply[0] === '=';
  const granted = !used && reply[0] !== '-';
  return { granted, used, record: readRecord(key, reply), receipt };
}

let [simpleAt, simpleText] = [Number.NaN, ''];

/** The simplest spends of one millisecond get the very same string, which a batch can tell at a glance and send once. */
function writeSpend({ amount, handle, subject, resource, actor }: Spend, now: number, receipt = ''): string {
  const isSimple = amount === 1 && (handle ?? subject ?? resource ?? actor) === null;
  if (isSimple && now === simpleAt) return simpleText;
  const text = `${now}\t${amount}\t${handle ?? ''}\t${quoted(subject)}\t${quoted(resource)}\t${receipt}\t${actor ?? ''}`;
  if (isSimple) [simpleAt, simpleText] = [now, text];
  return text;
}

/** In a run of grants on one token, a reply may be only + and the tries that are left. */
function readSpending(key: string, reply: Reply, previous: unknown, receipt?: string): Spending | null {
  if (typeof reply !== 'string' || reply[0] !== '+') return readReply(key, reply, receipt);
  if (!previous) throw new UnreadableRecord();
  const record = copyOf((previous as Spending).record, readTries(Number(reply.slice(1))), null);
  return { granted: true, used: false, record, receipt };
}

/** The script reads only a record's head, so one that it has removed may prove damaged here. It is gone all the same. */
function readRemoved(key: string, reply: Reply): TokenRecord | null {
  try {
    return readReply(key, reply)?.record ?? null;
  } catch (error) {
    if (isDamage(error)) return null;
    throw error;
  }
}

function readScan(reply: Reply): { entries: string[]; cursor: string | undefined } {
  const [cursor, ...entries] = reply as string[];
  return { entries, cursor: cursor === '0' ? undefined : cursor };
}

/** The actor's receipt, if they have spent, comes first and ends with a NUL. */
function readReading(key: string, reply: Reply): Reading | null {
  if (typeof reply !== 'string') return null;
  const end = reply[0] === '=' ? reply.indexOf('\0') : -1;
  return plainReading(readRecord(key, reply.slice(end + 1)), end < 0 ? undefined : reply.slice(1, end));
}

function timeToLive(record: TokenRecord, now: number): string {
  const ttl = forgetAt(record) - now;
  return ttl === Infinity ? '' : String(Math.max(ttl, 1));
}

const asPattern = (text: string): string => text.replace(/[\\*?[\]]/g, '\\$&');

function redisBackend(dispatcher: Dispatcher): Backend {
  return {
    load: (key, names, call) =>
      dispatcher.run(SCRIPTS.load, key, names.join('\0'), call, (reply) => {
        if (!reply) return null;
        const entries = new Map<string, string>();
        for (const [index, name] of names.entries()) {
          const value = reply[index + 1];
          if (typeof value === 'string') entries.set(name, value);
        }
        return { record: readRecord(key, reply[0] as string), entries };
      }),
    swap(before, after, entries, call) {
      const expected = `${before.handle}\t${before.terms?.revision ?? ''}\t${writeLife(before)}`;
      const changes = Array.from(entries, ([name, value]) => `\0${name}\0${value === null ? '-' : `+${value}`}`);
      const args = `${call.now}\t${timeToLive(after, call.now)}\0${expected}\0${writeRecord(after)}${changes.join('')}`;
      return dispatcher.run(SCRIPTS.swap, before.key, args, call, (reply) => reply === '+');
    },
    enrol: ({ key, handle }, call) => dispatcher.run(SCRIPTS.enrol, key, `${call.now}\t${handle}`, call, () => {}),
  };
}

function inPairs(texts: readonly string[]): Entry[] {
  return texts.flatMap((name, index): Entry[] => (index % 2 ? [] : [[name, texts[index + 1] as string]]));
}

function redisRecords(dispatcher: Dispatcher): Records {
  const run = (script: Script, key: string, args: string, call: Call): Promise<Spending | null> =>
    dispatcher.run(script, key, args, call, (reply) => readReply(key, reply));
  const recordOf = (reply: Spending | null): TokenRecord | null => reply?.record ?? null;

  const plain: PlainOperations = {
    read: (key, actor, call) =>
      dispatcher.run(SCRIPTS.read, key, actor ?? '', call, (reply) => readReading(key, reply)),
    spend(key, spend, call, withTerms) {
      const receipt = spend.actor === null ? undefined : newReceipt(spend.amount);
      return dispatcher.run(SCRIPTS.spend, key, writeSpend(spend, call.now, receipt), call, (reply, previous) => {
        const spending = readSpending(key, reply, previous, receipt);
        // A late call has been rejected already, so nobody would handle the failure of more work for it.
        const goesOn = spending?.record.terms && !spending.granted && !call.abandoned;
        return goesOn ? withTerms(key, spend, call) : spending;
      });
    },
    refund: (key, { amount, handle, receipt = '', actor }, call) =>
      run(SCRIPTS.refund, key, `${call.now}\t${amount}\t${handle}\t${receipt}\t${actor ?? ''}`, call).then(recordOf),
    update: ({ key, handle }, { addTries, expiresAt }, call) =>
      run(SCRIPTS.update, key, `${call.now}\t${addTries}\t${expiresAt ?? ''}\t${handle}`, call).then(recordOf),
    extend: ({ key, handle }, expiresAt, call) =>
      run(SCRIPTS.extend, key, `${call.now}\t${expiresAt}\t${handle}`, call).then(recordOf),
  };

  const entries: Records['entries'] = async ({ key, handle }, from, call) => {
    const page = await dispatcher.run(SCRIPTS.entries, key, `${handle}\t${from ?? 0}`, call, readScan);
    return { entries: inPairs(page.entries), cursor: page.cursor };
  };

  return {
    ...plainFirst(plain, { change: optimistic(redisBackend(dispatcher)), entries }),
    create(record, call) {
      const args = `${call.now}\t${timeToLive(record, call.now)}\t${writeRecord(record)}`;
      return dispatcher.run(SCRIPTS.create, record.key, args, call, (reply) => reply === '+');
    },
    destroy: ({ key, handle }, call) =>
      dispatcher.run(SCRIPTS.destroy, key, handle ?? '', call, (reply) => readRemoved(key, reply)),
    async revoke({ key, handle }, call) {
      const reply = await run(SCRIPTS.revoke, key, `${call.now}\t${handle ?? ''}`, call);
      return reply && { record: reply.record, wasAlive: reply.granted };
    },
  };
}

/** See `lua/index.lua` for what the scores mean. */
function redisIndexes(dispatcher: Dispatcher): Indexes {
  const change = (index: string, args: string, call: Call): Promise<unknown> =>
    dispatcher.run(SCRIPTS.index, index, `${call.now}\t${args}`, call, (reply) => reply);

  return {
    add(index, entry, record, isExact, call) {
      if (record.expiresAt === null) return change(index, `add\t${entry}\t+inf`, call);
      const grain = 2 ** Math.floor(Math.log2(Math.max((record.expiresAt - call.now) / 16, 1)));
      const mark = isExact ? Number(record.retention >= DAY) * 0.25 : 0.5;
      return change(index, `add\t${entry}\t${forgetAt(record)} ${grain} ${mark}`, call);
    },
    remove: (index, entry, call) => change(index, `remove\t${entry}\t`, call),
    page(index, { handle, rivalsUnder }, from, call) {
      const rivals = rivalsUnder === undefined ? '' : `* ${asPattern(rivalsUnder)}*`;
      const args = handle === undefined ? `scan\t${from ?? 0}\t${rivals}` : `seek\t${from ?? 0}\t${handle}`;
      return dispatcher.run(SCRIPTS.scan, index, `${call.now}\t${args}`, call, readScan);
    },
  };
}

async function* walkKeys(
  link: Link,
  start: string,
  pattern: string,
  connected: Promise<unknown>,
): AsyncGenerator<string[]> {
  await connected;
  const match = asPattern(link.keyPrefix + start) + pattern;
  for (const server of await link.masters()) {
    let cursor = '0';
    do {
      const [next, keys] = (await server('SCAN', cursor, 'MATCH', match, 'COUNT', '1000')) as [string, string[]];
      yield keys.map((key) => key.slice(link.keyPrefix.length));
      cursor = next;
    } while (cursor !== '0');
  }
}

/** Records expire by themselves. Only the entry of a spent token that never expires can be left in an index. */
async function* walkIndexes(link: Link, prefix: string, connected: Promise<unknown>): KeyWalk {
  for await (const keys of walkKeys(link, `${prefix}:`, INDEX_PATTERN, connected)) {
    yield { indexes: keys.filter((key) => prefixOf(key) === prefix), removed: 0 };
  }
}

export function linkedStore(link: Link): Store {
  const dispatcher = new Dispatcher(link);
  const records = redisRecords(dispatcher);
  /** Waits for the connection as any call does, and shows that scripts run. */
  const probe = async (call: Call): Promise<unknown> => records.read(probeKey(call), null, call);

  return {
    ...indexedStore(records, redisIndexes(dispatcher), {
      prunable: (prefix, call) => walkIndexes(link, prefix, probe(call)),
      all: (start, call) => walkKeys(link, start, '*', probe(call)),
    }),
    diagnose: (call) => probe(call).then(() => diagnoseRedis(link)),
  };
}
