import type { Command } from '../command.js';
import { apiToken } from './api-token.js';
import { copy } from './copy.js';
import { create } from './create.js';
import { doctor } from './doctor.js';
import { exportCodes } from './export.js';
import { importCodes } from './import.js';
import { destroy, erase, prune, purge, revoke, revokeAll, update, updateAll } from './managing.js';
import { actors, count, list, spends } from './querying.js';
import { consume, hold, refund, show } from './spending.js';

/** Help lists the commands in this order. */
export const COMMANDS: readonly Command[] = [
  ...[create, show, consume, hold, refund, revoke, destroy, update, actors, spends],
  ...[list, count, updateAll, revokeAll, importCodes, exportCodes],
  ...[copy, prune, purge, erase, apiToken, doctor],
];
