import type { OpenedStore } from '../contract/store.js';

/** Opens a URL with a driver that has been loaded. Connecting may take `timeout` milliseconds, as a call may. */
export type Opener = (url: string, timeout: number) => OpenedStore | Promise<OpenedStore>;
