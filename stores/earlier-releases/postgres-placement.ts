// Finds out on first use which schema has the tables. Release 0.1 ignored a schema that was named in a URL or on a Keyv
// adapter, so the tables may be in the default schema.

import type { Store } from '../contract/store.js';
import type { Ask, Session } from '../postgres/session.js';
import { Queues } from '../scheduling/queues.js';
import { intercept, operationsOf } from '../wrapping/intercept.js';

/** Uses the store that `choose` returns, which has the operations of `likely`. After a failure, the next call chooses again. */
export function chosenOnFirstUse(session: Session, likely: Store, choose: (ask: Ask) => Promise<Store>): Store {
  const queues = new Queues();
  let chosen: Store | undefined;

  return intercept(operationsOf(likely), (invoke, call) => {
    if (chosen) return invoke(chosen);
    const ask: Ask = (text, ...values) => session.query(text, values, call.aside());
    return queues.run('', call, async () => (chosen ??= await choose(ask))).then(invoke);
  });
}

/** Reads the system catalog, which needs no privilege on the schema. */
export async function hasTable(ask: Ask, schema: string, table: string): Promise<boolean> {
  return (
    (await ask('SELECT 1 AS one FROM pg_tables WHERE schemaname = $1 AND tablename = $2', schema, table)).length > 0
  );
}
