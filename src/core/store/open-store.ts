import type { Call } from '../../../stores/contract/call.js';
import type { OpenedStore, Store } from '../../../stores/contract/store.js';
import { monotonicTime } from '../../../stores/contract/timers.js';
import { memoryStore } from '../../../stores/memory/index.js';
import type { Opener } from '../../../stores/urls/drivers.js';
import { intercept } from '../../../stores/wrapping/intercept.js';

const OPERATIONS = ['create', 'read', 'spend', 'refund', 'extend', 'revoke', 'destroy', 'list', 'prune'] as const;
/** The optional operations, all of which a store that is opened from a URL has. */
const OPTIONAL = [
  'update',
  'actors',
  'refundActor',
  'listAll',
  'listRevoked',
  'scan',
  'change',
  'entries',
  'diagnose',
] as const;

/** How long a driver may take to load before that time counts against a call. */
const LOADING_LIMIT = 30_000;

export const STORE_URLS =
  "redis://…, rediss://…, valkey://…, valkeys://…, postgres://…, postgresql://…, mysql://…, mariadb://…, sqlite:path or 'memory'";

/** The first required store operation that the object lacks, if any. */
export function missingOperation(store: unknown): string | undefined {
  return OPERATIONS.find((name) => typeof Object(store)[name] !== 'function');
}

/** Postpones the call's deadline by the time that loading the driver takes, because the backend is not at fault for that. */
async function offTheClock<T>(call: Call, loading: Promise<T>): Promise<T> {
  const start = monotonicTime();
  call.postpone(LOADING_LIMIT);
  try {
    return await loading;
  } finally {
    call.postpone(Math.min(monotonicTime() - start - LOADING_LIMIT, 0));
  }
}

/** Loads the driver and connects on first use, so that importing the library loads no driver. */
function lazily(url: string, load: () => Promise<Opener>): OpenedStore {
  let loading: Promise<Opener> | undefined;
  let opening: Promise<OpenedStore> | undefined;
  let opened: Store | undefined;
  let closing: Promise<void> | undefined;

  async function ready(call: Call): Promise<Store> {
    call.markNotApplied();
    if (closing) throw new Error('The store was closed by close().');
    loading ??= load();
    opening ??= loading.then((open) => open(url, call.timeout));
    try {
      const [{ store }] = await Promise.all([opening, offTheClock(call, loading)]);
      if (!closing) opened = store;
      return store;
    } catch (error) {
      loading = opening = undefined;
      throw error;
    }
  }

  return {
    store: intercept([...OPERATIONS, ...OPTIONAL], (invoke, call) =>
      opened ? invoke(opened) : ready(call).then(invoke),
    ),
    close() {
      opened = undefined;
      closing ??= (async () => (await opening?.catch(() => undefined))?.close())();
      return closing;
    },
  };
}

/** Returns the store for a URL, or `null` if the URL is not that of a store. */
export function openStore(url: string): OpenedStore | null {
  if (url === 'memory') return { store: memoryStore(), close: async () => {} };
  if (/^sqlite:(\/\/)?(?!\/\/$)./i.test(url)) {
    return lazily(url, async () => (await import('../../../stores/sqlite/open.js')).sqliteOpener());
  }
  if (/^postgres(ql)?:\/\//i.test(url)) {
    return lazily(url, async () => (await import('../../../stores/postgres/open.js')).postgresOpener());
  }
  if (/^(mysql|mariadb):\/\//i.test(url) && URL.canParse(url)) {
    return lazily(url, async () => (await import('../../../stores/mysql/open.js')).mysqlOpener());
  }
  if (/^(rediss?|valkeys?):\/\//i.test(url) && URL.canParse(url)) {
    return lazily(url, async () => (await import('../../../stores/redis/open.js')).redisOpener());
  }
  return null;
}
