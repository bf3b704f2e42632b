import { randomUUID } from 'node:crypto';
import type { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { forgetAt, prefixOf } from '../contract/lifecycle.js';
import type { Spending, Store, TokenRecord } from '../contract/store.js';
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
import { quoted, readRecord, writeRecord } from './record-text.js';
import { SCRIPTS, type Script } from './scripts.js';

/** A reply that carries a record. `granted` stands for "done" in any script. */
function readReply(key: string, reply: Reply): Spending | null {
  if (typeof reply !== 'string') return null;
  const used = reply[0] === '=';
  const granted = !used && reply[0] !== '-';
  return { granted, used, record: readRecord(key, reply) };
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

function redisRecords(dispatcher: Dispatcher): Records {
  const run = (script: Script, key: string, args: string, call: Call): Promise<Spending | null> =>
    dispatcher.run(script, key, args, call, (reply) => readReply(key, reply));
  const recordOf = (reply: Spending | null): TokenRecord | null => reply?.record ?? null;
  const refund: Store['refund'] = (key, { amount, handle, receipt = '', actor }, call) =>
    run(SCRIPTS.refund, key, `${call.now}\t${amount}\t${handle}\t${receipt}\t${actor ?? ''}`, call).then(recordOf);

  return {
    create(record, call) {
      const ttl = forgetAt(record) - call.now;
      const args = `${call.now}\t${ttl === Infinity ? '' : Math.max(ttl, 1)}\t${writeRecord(record)}`;
      return dispatcher.run(SCRIPTS.create, record.key, args, call, (reply) => reply === '+');
    },
    read: (key, actor, call) => run(SCRIPTS.read, key, actor ?? '', call),
    spend(key, { amount, handle, subject, resource, actor }, call) {
      const asked = `${call.now}\t${amount}\t${handle ?? ''}\t${quoted(subject)}\t${quoted(resource)}`;
      if (actor === null) return run(SCRIPTS.spend, key, `${asked}\t\t`, call);
      const receipt = randomUUID();
      const spending = run(SCRIPTS.spend, key, `${asked}\t${receipt}\t${actor}`, call);
      return spending.then((reply) => reply && { ...reply, receipt });
    },
    refund,
    refundActor: refund,
    update: ({ key, handle }, { addTries, expiresAt }, call) =>
      run(SCRIPTS.update, key, `${call.now}\t${addTries}\t${expiresAt ?? ''}\t${handle}`, call).then(recordOf),
    async actors({ key, handle }, from, call) {
      const { entries, cursor } = await dispatcher.run(SCRIPTS.actors, key, `${handle}\t${from ?? 0}`, call, readScan);
      return { actors: entries, cursor };
    },
    extend: ({ key, handle }, expiresAt, call) =>
      run(SCRIPTS.extend, key, `${call.now}\t${expiresAt}\t${handle}`, call).then(recordOf),
    destroy: ({ key, handle }, call) =>
      dispatcher.run(SCRIPTS.destroy, key, handle ?? '', call, (reply) => readRemoved(key, reply)),
    async revoke({ key, handle }, call) {
      const reply = await run(SCRIPTS.revoke, key, `${call.now}\t${handle ?? ''}`, call);
      return reply && { record: reply.record, wasAlive: reply.granted };
    },
  };
}

function redisIndexes(dispatcher: Dispatcher): Indexes {
  const change = (index: string, args: string, call: Call): Promise<unknown> =>
    dispatcher.run(SCRIPTS.index, index, `${call.now}\t${args}`, call, (reply) => reply);

  return {
    add: (index, entry, until, call) => change(index, `add\t${entry}\t${until === Infinity ? '+inf' : until}`, call),
    remove: (index, entry, call) => change(index, `remove\t${entry}\t`, call),
    scan: (index, from, call) =>
      dispatcher.run(SCRIPTS.scan, index, `${call.now}\tscan\t${from ?? 0}\t`, call, readScan),
  };
}

/** Records expire by themselves. Only the entry of a spent token that never expires can be left in an index. */
async function* walkIndexes(link: Link, prefix: string, connected: Promise<unknown>): KeyWalk {
  await connected;
  const pattern = `${`${link.keyPrefix}${prefix}:`.replace(/[\\*?[\]]/g, '\\$&')}${INDEX_PATTERN}`;
  for (const server of await link.masters()) {
    let cursor = '0';
    do {
      const [next, keys] = (await server('SCAN', cursor, 'MATCH', pattern, 'COUNT', '1000')) as [string, string[]];
      const indexes = keys.map((key) => key.slice(link.keyPrefix.length)).filter((key) => prefixOf(key) === prefix);
      yield { indexes, removed: 0 };
      cursor = next;
    } while (cursor !== '0');
  }
}

export function linkedStore(link: Link): Store {
  const dispatcher = new Dispatcher(link);
  const records = redisRecords(dispatcher);
  /** Waits for the connection as any call does, and shows that scripts run. */
  const probe = async (call: Call): Promise<unknown> => records.read(probeKey(call), null, call);

  return {
    ...indexedStore(records, redisIndexes(dispatcher), (prefix, call) => walkIndexes(link, prefix, probe(call))),
    diagnose: (call) => probe(call).then(() => diagnoseRedis(link)),
  };
}
