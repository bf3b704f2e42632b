import { randomUUID } from 'node:crypto';
import type { Tokens } from '../../index.js';
import { type Command, type Context, EXIT } from '../command.js';
import { withoutControls } from '../escape.js';
import { interruptibly } from '../interrupt.js';
import { counted } from '../layout.js';
import type { Output } from '../output.js';
import { CHECKS } from './doctor-checks.js';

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

  check(rule: string, fault: string | null): Promise<void> {
    return fault === null ? this.add('ok', `${rule}.`) : this.add('failed', `${rule}: ${fault}.`);
  }
}

/** Out of the app's lists, and soon forgotten even if this process is killed before it cleans up. */
const PARTITION = `doctor-${randomUUID()}`;
const apart = (tokens: Tokens): Tokens => tokens.partition(PARTITION, { until: '1h', retention: '1m' });

async function remove(tokens: Tokens, ids: readonly string[]): Promise<string | null> {
  await Promise.all(ids.map((id) => tokens.destroy(id)));
  const left = (await Promise.all(ids.map((id) => tokens.check(id)))).filter(({ token }) => token).length;
  return left === 0 ? null : `the store kept ${left}`;
}

async function examine({ tokens, connection, output }: Context, isInterrupted: () => boolean): Promise<number> {
  const findings = new Findings(output);
  const warnings = await tokens.diagnose();
  await findings.add('ok', `${connection.store} answers.`);
  for (const warning of warnings) await findings.add('warning', warning);

  const [here, there] = [apart(tokens), apart(connection.isPrivate ? tokens : connection.open())];
  // Ids are chosen here, so that a token whose creation got no answer is removed too.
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
    'It races a few tokens of its own over two connections, and removes them again.\n' +
    'It warns of settings that could lose or revive a token. A warning alone exits 0.',
  flags: [],
  examples: ['token-action doctor --store redis://localhost:6379'],
  guesses: ['health', 'status', 'diagnose', 'ping', 'test'],
  run: (context) => interruptibly((isInterrupted) => examine(context, isInterrupted)),
};
