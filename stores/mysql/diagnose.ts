import type { Call } from '../contract/call.js';
import { raw, sql } from '../sql/fragment.js';
import type { Session } from './session.js';

const SETTINGS = raw(`SELECT @@innodb_flush_log_at_trx_commit AS flush, @@log_bin AS binlog, @@sync_binlog AS sync,
  @@read_only AS read_only, @@autocommit AS autocommit`);

/** Returns one sentence for each setting that could lose a spend. */
export async function diagnose(session: Session, call: Call): Promise<string[]> {
  const [{ flush, binlog, sync, read_only, autocommit } = {}] = await session.rows(SETTINGS, call);
  // The first statement creates the table if it is missing.
  await session.rows(sql`SELECT 1 FROM ${session.table} LIMIT 0`, call);
  const [table] = await session.rows(sql`SHOW CREATE TABLE ${session.table}`, call);
  const isOn = (value: unknown): boolean => value !== '0' && value !== 'OFF';
  const checks: [isUnsafe: boolean, warning: string][] = [
    [
      flush === '0' || flush === '2',
      `MySQL runs with innodb_flush_log_at_trx_commit = ${flush}: a crash can revive a spent token. Set it to 1.`,
    ],
    [
      isOn(binlog) && sync !== '1',
      `MySQL runs with sync_binlog = ${sync}: a power cut can lose spends from the binary log and from replicas. Set it to 1.`,
    ],
    [isOn(read_only), 'This MySQL is read-only, and cannot take a spend. Connect to the primary.'],
    [
      !isOn(autocommit) && !session.joinsTransactions,
      "The pool's connections have autocommit off, so no change can be stored. Turn autocommit on.",
    ],
    [
      /\bENGINE=(?!InnoDB)/.test(table?.['Create Table'] ?? ''),
      "The table of tokens does not use InnoDB, so a spend is neither atomic nor durable. Change the table's engine.",
    ],
  ];
  return checks.flatMap(([isUnsafe, warning]) => (isUnsafe ? [warning] : []));
}
