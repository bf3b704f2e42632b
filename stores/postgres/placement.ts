// Finds which schema holds the tables, on first use. Earlier releases ignored a schema that was named in a URL or on a
// Keyv adapter, so the tables may be in the default one.

import type { Store } from '../contract/store.js';
import { Queues } from '../scheduling/queues.js';
import type { Row } from '../sql/rows.js';
import { intercept, operationsOf } from '../wrapping/intercept.js';
import type { Session } from './session.js';

export type Ask = (text: string, ...values: string[]) => Promise<Row[]>;

/** The store that `choose` gives, which is of the same kind as `likely`. After a failure the next call chooses again. */
export function chosenOnFirstUse(session: Session, likely: Store, choose: (ask: Ask) => Promise<Store>): Store {
  const queues = new Queues();
  let chosen: Store | undefined;

  return intercept(operationsOf(likely), (invoke, call) => {
    if (chosen) return invoke(chosen);
    const ask: Ask = (text, ...values) => session.query(text, values, call.aside());
    return queues.run('', call, async () => (chosen ??= await choose(ask))).then(invoke);
  });
}

/** Reads the catalogue, which needs no right to the schema. */
export async function hasTable(ask: Ask, schema: string, table: string): Promise<boolean> {
  return (
    (await ask('SELECT 1 AS one FROM pg_tables WHERE schemaname = $1 AND tablename = $2', schema, table)).length > 0
  );
}
