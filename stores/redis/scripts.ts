import { hash } from 'node:crypto';
import { LUA } from './scripts.generated.js';

export interface Script {
  readonly source: string;
  readonly sha: string;
  readonly writes: boolean;
}

function script(parts: readonly string[], writes = true): Script {
  const source = parts.join('\n');
  return { source, sha: hash('sha1', source), writes };
}

export const SCRIPTS = {
  create: script([LUA.batch, LUA.record, LUA.create]),
  read: script([LUA.batch, LUA.record, LUA.read], false),
  spend: script([LUA['last-try'], LUA.batch, LUA.record, LUA.receipts, LUA.spend]),
  refund: script([LUA.batch, LUA.record, LUA.receipts, LUA.refund]),
  extend: script([LUA.batch, LUA.record, LUA.extend]),
  update: script([LUA.batch, LUA.record, LUA.receipts, LUA.update]),
  load: script([LUA.batch, LUA.record, LUA.load], false),
  swap: script([LUA.batch, LUA.record, LUA.receipts, LUA.swap]),
  enrol: script([LUA.batch, LUA.record, LUA.enrol]),
  entries: script([LUA.batch, LUA.record, LUA.entries], false),
  revoke: script([LUA.batch, LUA.record, LUA.receipts, LUA.revoke]),
  destroy: script([LUA.batch, LUA.record, LUA.destroy]),
  index: script([LUA.batch, LUA.index]),
  scan: script([LUA.batch, LUA.index], false),
};
