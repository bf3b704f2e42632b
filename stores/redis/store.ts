// The Redis store's operations. Each one encodes the arguments of a script in `lua/`, and decodes the script's reply.

import type { Call } from '../contract/call.js';
import { isDamage } from '../contract/format.js';
import { isOrdinary, mayUseFastPath, prefixOf } from '../contract/lifecycle.js';
import { DAY, forgetAt } from '../contract/retention.js';
import type { Entry, Spend, Store, TokenRecord } from '../contract/store.js';
import { type Backend, ConditionalEngine } from '../engine/conditional.js';
import { defineStore } from '../engine/define-store.js';
import { newReceipt } from '../engine/entries.js';
import { spendStep } from '../engine/spend-steps.js';
import type { Snapshot } from '../engine/write.js';
import {
  INDEX_PATTERN,
  type Indexes,
  indexedStore,
  type PruneWalk,
  probeKey,
  type Records,
} from '../indexes/indexed-store.js';
import type { Reply } from './batch.js';
import { diagnoseRedis } from './diagnose.js';
import { Dispatcher } from './dispatcher.js';
import type { Link } from './link.js';
import { quoted, readRecord, writeRecord } from './record-text.js';
import { SCRIPTS } from './scripts.js';
import { writeText } from './write-text.js';

function readSnapshot(key: string, names: readonly string[], reply: readonly unknown[]): Snapshot {
  const entries = new Map<string, string | null>();
  for (const [index, name] of names.entries()) {
    const value = reply[index + 1];
    entries.set(name, typeof value === 'string' ? value : null);
  }
  return { record: readRecord(key, reply[0] as string), entries };
}

/** The script only parses the start of a record, so a removed record may turn out to be damaged. It is gone either way. */
function readRemoved(key: string, reply: Reply): TokenRecord | null {
  try {
    return typeof reply === 'string' ? readRecord(key, reply) : null;
  } catch (error) {
    if (isDamage(error)) return null;
    throw error;
  }
}

function readScan(reply: Reply): { items: string[]; cursor: string | undefined } {
  const [cursor, ...items] = reply as string[];
  return { items, cursor: cursor === '0' ? undefined : cursor };
}

const spendText = ({ amount, handle, subject, resource, actor }: Spend, now: number, receipt = ''): string =>
  `${now}\t${amount}\t${handle ?? ''}\t${quoted(subject)}\t${quoted(resource)}\t${receipt}\t${actor ?? ''}`;

const asPattern = (text: string): string => text.replace(/[\\*?[\]]/g, '\\$&');

function redisBackend(dispatcher: Dispatcher, waitsForReplicas: boolean): Backend {
  return {
    load: (key, names, call) =>
      dispatcher.run(SCRIPTS.load, key, [call.now, ...names].join('\0'), call, (reply) =>
        reply ? readSnapshot(key, names, reply as string[]) : null,
      ),
    write(write, wanted, call) {
      const { key } = write.before;
      const [json, names] = writeText(write, wanted, call.now);
      return dispatcher.run(SCRIPTS.write, key, json, call, (reply) => {
        if (typeof reply === 'string') return { written: readRecord(key, reply) };
        return { conflict: reply ? readSnapshot(key, names, reply) : undefined };
      });
    },
    async confirm({ key }, call) {
      if (waitsForReplicas) await dispatcher.run(SCRIPTS.confirm, key, String(call.now), call, () => {});
    },
    holdPages: (key, call) => dispatcher.run(SCRIPTS.entries, key, 'pages', call, (reply) => (reply ?? []) as string[]),
  };
}

function redisRecords(dispatcher: Dispatcher, backend: Backend): Records {
  const engine = new ConditionalEngine(backend, { sharesWrites: true, guesses: true });
  const spendByStep: Store['spend'] = (key, spend, call) => engine.change(key, spendStep(spend, call.now), call);

  return {
    change: engine.change,

    spend(key, spend, call) {
      if (!isOrdinary(spend) || !mayUseFastPath(engine.lastSeen(key), call.now)) return spendByStep(key, spend, call);
      const receipt = spend.actor === null ? undefined : newReceipt(spend.amount);
      return dispatcher.run(SCRIPTS.spend, key, spendText(spend, call.now, receipt), call, (reply) => {
        if (typeof reply !== 'string') return null;
        const used = reply[0] === '=';
        const granted = !used && reply[0] !== '-';
        const record = readRecord(key, granted ? reply : reply.slice(1));
        if (granted || !record.terms || call.abandoned) return { granted, used, record, receipt };
        return engine.afterDecline(record, used) ?? spendByStep(key, spend, call);
      });
    },

    create(record, call) {
      const ttl = forgetAt(record) - call.now;
      const args = `${call.now}\t${ttl === Infinity ? '' : Math.max(ttl, 1)}\t${writeRecord(record)}`;
      return dispatcher.run(SCRIPTS.create, record.key, args, call, (reply) => reply === '+');
    },

    async entries({ key, handle }, from, call) {
      const { items, cursor } = await dispatcher.run(SCRIPTS.entries, key, `${handle}\t${from ?? 0}`, call, readScan);
      return {
        entries: items.flatMap((name, at): Entry[] => (at % 2 ? [] : [[name, items[at + 1] as string]])),
        cursor,
      };
    },

    revoke: ({ key, handle }, call) =>
      dispatcher.run(SCRIPTS.revoke, key, `${call.now}\t${handle ?? ''}`, call, (reply) => {
        if (typeof reply !== 'string') return null;
        const wasAlive = reply[0] !== '-';
        return { record: readRecord(key, wasAlive ? reply : reply.slice(1)), wasAlive };
      }),

    destroy: ({ key, handle }, call) =>
      dispatcher.run(SCRIPTS.destroy, key, `${call.now}\t${handle ?? ''}`, call, (reply) => readRemoved(key, reply)),
  };
}

/** `lua/index.lua` explains the scores. */
function redisIndexes(dispatcher: Dispatcher): Indexes {
  const change = (index: string, args: string, call: Call): Promise<unknown> =>
    dispatcher.run(SCRIPTS.changeIndex, index, `${call.now}\t${args}`, call, (reply) => reply);

  return {
    add(index, item, record, isExact, call) {
      const keepUntil = forgetAt(record);
      if (keepUntil === Infinity) return change(index, `add\t${item}\t+inf`, call);
      const grain = 2 ** Math.floor(Math.log2(Math.max(((record.expiresAt ?? keepUntil) - call.now) / 16, 1)));
      const fraction = isExact ? Number(record.retention >= DAY) * 0.25 : 0.5;
      return change(index, `add\t${item}\t${keepUntil} ${grain} ${fraction}`, call);
    },
    remove: (index, item, call) => change(index, `remove\t${item}\t`, call),
    page(index, { handle, rivalsUnder }, from, call) {
      const rivals = rivalsUnder === undefined ? '' : `* ${asPattern(rivalsUnder)}*`;
      const args = handle === undefined ? `scan\t${from ?? 0}\t${rivals}` : `seek\t${from ?? 0}\t${handle}`;
      return dispatcher.run(SCRIPTS.readIndex, index, `${call.now}\t${args}`, call, readScan);
    },
  };
}

/** Yields the keys that match `start` followed by `pattern`, from every master. `filter` is more arguments for `SCAN`. */
async function* walkKeys(link: Link, start: string, pattern: string, ...filter: string[]): AsyncGenerator<string[]> {
  const match = asPattern(link.keyPrefix + start) + pattern;
  for (const server of await link.masters()) {
    let cursor = '0';
    do {
      const reply = await server('SCAN', cursor, 'MATCH', match, 'COUNT', '1000', ...filter);
      const [next, keys] = reply as [string, string[]];
      yield keys.map((key) => key.slice(link.keyPrefix.length));
      cursor = next;
    } while (cursor !== '0');
  }
}

/** Redis expires records by itself. What is left to prune is stale index items, and lapsed holds, which are in hashes. */
async function* walkPrunable(link: Link, prefix: string, connected: Promise<unknown>): PruneWalk {
  await connected;
  const isOurs = (key: string): boolean => prefixOf(key) === prefix;
  for await (const keys of walkKeys(link, `${prefix}:`, INDEX_PATTERN)) yield { indexes: keys.filter(isOurs) };
  for await (const keys of walkKeys(link, `${prefix}:`, '*', 'TYPE', 'hash')) yield { withHolds: keys.filter(isOurs) };
}

async function* walkAll(link: Link, start: string, connected: Promise<unknown>): AsyncGenerator<string[]> {
  await connected;
  yield* walkKeys(link, start, '*');
}

export function linkedStore(link: Link): Store {
  const dispatcher = new Dispatcher(link);
  const backend = redisBackend(dispatcher, link.waitsForReplicas === true);
  /** Waits for the connection like any other call, and shows that scripts run. */
  const probe = (call: Call): Promise<unknown> => backend.load(probeKey(call), [], call);

  return defineStore({
    ...indexedStore(redisRecords(dispatcher, backend), redisIndexes(dispatcher), {
      prunable: (prefix, call) => walkPrunable(link, prefix, probe(call)),
      all: (start, call) => walkAll(link, start, probe(call)),
    }),
    diagnose: (call) => probe(call).then(() => diagnoseRedis(link)),
  });
}
