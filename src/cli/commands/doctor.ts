// Checks a store by creating a few tokens, spending them concurrently over two connections, and removing them.

import { randomUUID } from 'node:crypto';
import type { Tokens } from '../../index.js';
import { type Command, type Context, EXIT, interruptibly } from '../command.js';
import type { Output } from '../output.js';
import { counted, withoutControls } from '../text.js';

interface Probe {
  /** The same store, over two separate connections. */
  readonly here: Tokens;
  readonly there: Tokens;
  /** The id for this check's token, which `examine` removes afterwards. */
  readonly id: string;
}

const RACERS = 40;
const PAYLOAD = { text: `'"\\ é 世界 🎉` };

/** Returns the number of grants. Waits for every spend, so that no spend is in progress when the token is removed. */
async function race({ here, there, id }: Probe, options: { by?: string } = {}): Promise<number> {
  const results = await Promise.allSettled(
    Array.from({ length: RACERS }, (_, index) => (index % 2 ? here : there).consume(id, options)),
  );
  const failure = results.find((result) => result.status === 'rejected');
  if (failure) throw failure.reason;
  // Racers on one connection are decided together in this process. A later spend shows what the store really kept.
  const late = await there.consume(id, options);
  return results.filter((result) => result.status === 'fulfilled' && result.value).length + (late ? 1 : 0);
}

/** Each check returns a description of the failure, or `null` if the check passed. */
const CHECKS: Readonly<Record<string, (probe: Probe) => Promise<string | null>>> = {
  async 'A token comes back as it was stored'({ here, there, id }) {
    await here.as(id).with(PAYLOAD);
    const found = await there.find(id);
    if (!found) return 'a second connection did not find it';
    return JSON.stringify(found.payload) === JSON.stringify(PAYLOAD) ? null : 'its payload was changed';
  },

  async [`Of ${RACERS} racers for 3 tries, 3 are granted`](probe) {
    await probe.here.as(probe.id).tries(3);
    const granted = await race(probe);
    return granted === 3 ? null : `the store granted ${granted}`;
  },

  async 'An actor who races itself spends once'(probe) {
    await probe.here.as(probe.id).tries(RACERS);
    const granted = await race(probe, { by: 'doctor' });
    return granted === 1 ? null : `the store granted ${granted}`;
  },

  async 'A refund gives a try back'({ here, there, id }) {
    await here.as(id);
    await (await here.consume(id))?.refund();
    const tries = (await there.find(id))?.tries ?? 0;
    return tries === 1 ? null : `the token has ${tries} tries instead of 1`;
  },

  async "Revoking a subject's tokens kills them"({ here, there, id }) {
    await here.as(id).for(id);
    await there.revokeAll({ subject: id });
    return (await here.consume(id)) ? 'a revoked token was granted' : null;
  },
};

const COLOURS = { ok: 'green', warning: 'yellow', failed: 'red' } as const;

type Status = keyof typeof COLOURS;

class Findings {
  readonly counts = { ok: 0, warning: 0, failed: 0 };
  readonly #output: Output;

  constructor(output: Output) {
    this.#output = output;
  }

  add(status: Status, message: string): Promise<void> {
    this.counts[status]++;
    const text = withoutControls(message);
    return this.#output.result({
      json: { status, message },
      readable: [`${this.#output.paint(COLOURS[status], status.padEnd(7))}  ${text}`],
      plain: [`${status}\t${text}`],
    });
  }

  check(rule: string, problem: string | null): Promise<void> {
    return problem === null ? this.add('ok', `${rule}.`) : this.add('failed', `${rule}: ${problem}.`);
  }
}

/** Keeps the test tokens out of the app's lists. They expire soon even if this process is killed before cleanup. */
const PARTITION = `doctor-${randomUUID()}`;
const apart = (tokens: Tokens): Tokens => tokens.partition(PARTITION, { until: '1h', retention: '1m' });

async function remove(tokens: Tokens, ids: readonly string[]): Promise<string | null> {
  await Promise.all(ids.map((id) => tokens.destroy(id)));
  const left = (await Promise.all(ids.map((id) => tokens.check(id)))).filter(({ token }) => token).length;
  return left === 0 ? null : `the store kept ${left}`;
}

async function examine({ connection, output }: Context, isInterrupted: () => boolean): Promise<number> {
  // Start from the root, so that the checks leave nothing in a tenant's partition.
  const tokens = connection.openRoot();
  const findings = new Findings(output);
  const warnings = await tokens.diagnose();
  await findings.add('ok', `${connection.store} answers.`);
  for (const warning of warnings) await findings.add('warning', warning);

  const [here, there] = [apart(tokens), apart(connection.isPrivate ? tokens : connection.openRoot())];
  // Choose the ids in advance, so that a token can be removed even if the reply to its creation was lost.
  const ids: string[] = [];
  try {
    for (const [rule, check] of Object.entries(CHECKS)) {
      if (isInterrupted()) break;
      const id = randomUUID();
      ids.push(id);
      await findings.check(rule, await check({ here, there, id }));
    }
  } catch (error) {
    await remove(here, ids).catch(() => {});
    throw error;
  }
  await findings.check('The test tokens are removed', await remove(here, ids));
  if (isInterrupted()) return EXIT.interrupted;

  const { warning, failed } = findings.counts;
  const verdict = failed > 0 ? `The store failed ${counted(failed, 'check')}` : 'The store passed every check';
  if (output.isReadable)
    await output.print(['', `${verdict}${warning ? `, with ${counted(warning, 'warning')}` : ''}.`]);
  return failed > 0 ? EXIT.failure : EXIT.success;
}

export const doctor: Command = {
  name: 'doctor',
  summary: 'Check that the store answers and is exact',
  details:
    'Spends a few test tokens over two connections at once, and then removes them.\n' +
    'Warns of settings that could lose or revive a token. Warnings alone exit with 0.',
  flags: [],
  examples: ['token-action doctor --store redis://localhost:6379'],
  guesses: ['health', 'status', 'diagnose', 'ping', 'test'],
  run: (context) => interruptibly((isInterrupted) => examine(context, isInterrupted)),
};
