import type { Command } from '../command.js';
import { apiToken } from './api-token.js';
import { create } from './create.js';
import { doctor } from './doctor.js';
import { actors, update } from './manage.js';
import { list, prune, revokeAll } from './many-tokens.js';
import { consume, destroy, revoke, show } from './one-token.js';

export const COMMANDS: readonly Command[] = [
  create,
  show,
  consume,
  revoke,
  destroy,
  update,
  actors,
  list,
  revokeAll,
  prune,
  apiToken,
  doctor,
];
