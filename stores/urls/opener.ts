import type { OpenedStore } from '../contract/store.js';

/** Opens a URL with a driver that has been loaded. */
export type Opener = (url: string) => OpenedStore | Promise<OpenedStore>;
