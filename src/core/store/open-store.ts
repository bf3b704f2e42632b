import type { Call } from '../../../stores/contract/call.js';
import type { OpenedStore, Store } from '../../../stores/contract/store.js';
import { memoryStore } from '../../../stores/memory/index.js';

const OPERATIONS = ['create', 'read', 'spend', 'refund', 'extend', 'revoke', 'destroy', 'list', 'prune'] as const;
const OPTIONAL = ['diagnose', 'update', 'actors', 'refundActor', 'listAll'] as const;

export const STORE_URLS = "redis://…, rediss://…, postgres://…, postgresql://…, sqlite:path or 'memory'";

/** The first operation that an object lacks to be a store, if any. */
export function missingOperation(store: unknown): string | undefined {
  return OPERATIONS.find((name) => typeof Object(store)[name] !== 'function');
}

/** Loads the driver and connects on first use, so that importing the library loads no driver. */
function lazily(open: () => Promise<OpenedStore>): OpenedStore {
  let opening: Promise<OpenedStore> | undefined;
  let opened: Store | undefined;
  let closing: Promise<void> | undefined;

  async function ready(call: Call): Promise<Store> {
    call.hold();
    if (closing) throw new Error('The store was closed by close().');
    opening ??= open();
    try {
      const { store } = await opening;
      if (!closing) opened = store;
      return store;
    } catch (error) {
      opening = undefined;
      throw error;
    }
  }

  const forward =
    (name: keyof Store) =>
    (...args: unknown[]): unknown => {
      const run = (store: Store): unknown => Reflect.apply(store[name] as () => unknown, store, args);
      return opened ? run(opened) : ready(args.at(-1) as Call).then(run);
    };

  return {
    store: Object.fromEntries([...OPERATIONS, ...OPTIONAL].map((name) => [name, forward(name)])) as never,
    close() {
      opened = undefined;
      closing ??= (async () => (await opening?.catch(() => undefined))?.close())();
      return closing;
    },
  };
}

/** The store that a URL names, or `null` if it names none. */
export function openStore(url: string): OpenedStore | null {
  if (url === 'memory') return { store: memoryStore(), close: async () => {} };
  if (/^sqlite:(\/\/)?(?!\/\/$)./i.test(url)) {
    const path = url.replace(/^sqlite:(\/\/)?/i, '');
    return lazily(async () => (await import('../../../stores/sqlite/open.js')).openSqlite(path));
  }
  if (/^postgres(ql)?:\/\//i.test(url)) {
    return lazily(async () => (await import('../../../stores/postgres/open.js')).openPostgres(url));
  }
  if (/^rediss?:\/\//i.test(url) && URL.canParse(url)) {
    return lazily(async () => (await import('../../../stores/redis/open.js')).openRedis(url));
  }
  return null;
}
