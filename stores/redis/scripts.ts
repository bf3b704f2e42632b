import { hash } from 'node:crypto';
import { LUA } from './scripts.generated.js';

export interface Script {
  readonly source: string;
  readonly sha: string;
  /** With the option `replicas`, a script that writes is followed by `WAIT`. */
  readonly writes: boolean;
}

/** Joins Lua files into one script. Each file can use the locals of the files before it. */
function script(parts: readonly string[], writes = true): Script {
  const source = parts.join('\n');
  return { source, sha: hash('sha1', source), writes };
}

export const SCRIPTS = {
  create: script([LUA.batch, LUA.record, LUA.create]),
  spend: script([LUA.batch, LUA.record, LUA.resends, LUA.spend]),
  load: script([LUA.batch, LUA.record, LUA.holds, LUA.load], false),
  write: script([LUA.batch, LUA.record, LUA.resends, LUA.holds, LUA.write]),
  confirm: script([LUA.batch, LUA.record, LUA.confirm]),
  entries: script([LUA.batch, LUA.record, LUA.entries], false),
  revoke: script([LUA.batch, LUA.record, LUA.resends, LUA.revoke]),
  destroy: script([LUA.batch, LUA.record, LUA.holds, LUA.destroy]),
  changeIndex: script([LUA.batch, LUA.index]),
  readIndex: script([LUA.batch, LUA.index], false),
};
