import { hash } from 'node:crypto';
import { LUA } from './scripts.generated.js';

export interface Script {
  readonly source: string;
  readonly sha: string;
  readonly writes: boolean;
}

function script(parts: readonly string[], writes = true): Script {
  const source = [LUA.batch, ...parts].join('\n');
  return { source, sha: hash('sha1', source), writes };
}

export const SCRIPTS = {
  create: script([LUA.record, LUA.create]),
  read: script([LUA.record, LUA.read], false),
  spend: script([LUA.record, LUA.receipts, LUA.spend]),
  refund: script([LUA.record, LUA.receipts, LUA.refund]),
  extend: script([LUA.record, LUA.extend]),
  update: script([LUA.record, LUA.receipts, LUA.update]),
  actors: script([LUA.record, LUA.actors], false),
  revoke: script([LUA.record, LUA.receipts, LUA.revoke]),
  destroy: script([LUA.record, LUA.destroy]),
  index: script([LUA.index]),
  scan: script([LUA.index], false),
};
