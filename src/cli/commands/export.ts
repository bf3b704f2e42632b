// Writes a campaign's codes as CSV that is safe to open in a spreadsheet, and that import reads back.

import { isDeepStrictEqual } from 'node:util';
import type { TokenDescription } from '../../index.js';
import { type Command, type Context, EXIT } from '../command.js';
import { jsonOf, limitOf } from '../describe.js';
import { Misuse, queryIn } from '../flags.js';
import { FirstSeen, OWN_COLUMNS, writeCell } from '../sheets/cells.js';
import { counted, toJson, withoutControls } from '../text.js';
import { EVERY_PURPOSE } from './querying.js';

const ROWS_AT_ONCE = 1000;

const COLUMNS: Readonly<Record<string, (token: TokenDescription, id: string) => string>> = {
  code: (_, id) => id,
  // Held tries are excluded. A hold may still be confirmed in this store, so a copy must not grant those tries too.
  tries: ({ tries }) => limitOf(tries),
  from: ({ startsAt }) => startsAt?.toISOString() ?? '',
  until: ({ expiresAt }) => expiresAt?.toISOString() ?? 'never',
  [OWN_COLUMNS.payload]: ({ payload }) => toJson(payload),
  [OWN_COLUMNS.resource]: ({ resource }) => resource ?? '',
  [OWN_COLUMNS.subject]: ({ subject }) => subject ?? '',
  [OWN_COLUMNS.purpose]: ({ purpose }) => purpose ?? '',
  [OWN_COLUMNS['per-actor']]: ({ perActor }) => (perActor === null ? '' : limitOf(perActor)),
  [OWN_COLUMNS.paused]: ({ paused }) => (paused ? 'yes' : ''),
  // Held tries count as used, so that the imported token has the same total.
  [OWN_COLUMNS.spent]: ({ used, held }) => (used === null ? '' : String(used + held)),
  [OWN_COLUMNS.total]: ({ total }) => (total === null ? '' : limitOf(total)),
  [OWN_COLUMNS.ephemeral]: ({ ephemeral }) => (ephemeral ? 'yes' : ''),
  [OWN_COLUMNS.within]: ({ within }) => within ?? '',
  [OWN_COLUMNS['within-by']]: ({ withinBy }) => withinBy ?? '',
};

const isJson = (payload: unknown): boolean =>
  payload === undefined || isDeepStrictEqual(JSON.parse(toJson(payload)), payload);

async function run({ tokens, flags, output }: Context): Promise<number> {
  const query = queryIn(flags, 'export');
  if (tokens.hashing !== 'none')
    throw new Misuse('With a secret, only hashes of the ids are stored, so there are no codes to export.');
  if (flags.bom && output.json) throw new Misuse('--bom is for CSV, so it cannot be used with --json.');
  function lineOf(token: TokenDescription, id: string): string {
    if (output.json) return toJson({ id, ...jsonOf(token), ephemeral: token.ephemeral, withinBy: token.withinBy });
    const line = Object.values(COLUMNS)
      .map((cellOf) => writeCell(cellOf(token, id)))
      .join(',');
    return output.isReadable ? withoutControls(line) : line;
  }

  // Print the header only after the store has responded, so that an outage does not look like an empty campaign.
  const lines = output.json ? [] : [(flags.bom ? '\ufeff' : '') + Object.keys(COLUMNS).join(',')];
  const seen = new FirstSeen();
  const lost = { ids: 0, held: 0, payloads: 0 };
  for await (const batch of output.inBatches(tokens.iterate({ ...query, status: 'all', ids: true }), ROWS_AT_ONCE)) {
    // iterate() may return a token twice.
    for (const token of batch.filter(({ handle }) => !seen.add(handle, 1))) {
      if (token.id === null) lost.ids++;
      else lines.push(lineOf(token, token.id));
      if (token.held > 0) lost.held++;
      if (!isJson(token.payload)) lost.payloads++;
    }
    await output.print(lines.splice(0));
  }
  await output.print(lines);

  const warn = (count: number, text: string): void => {
    const warning = `${counted(count, 'token')} ${text}.`;
    if (count > 0) output.note(output.json ? toJson({ warning }) : warning, 'yellow');
  };
  warn(lost.held, 'had tries on hold, which are exported as used');
  warn(lost.payloads, 'had a payload that JSON cannot represent, such as a Date. Such values were converted');
  warn(lost.ids, 'could not be exported, because only a hash of the id is stored');
  return lost.ids > 0 ? EXIT.refused : EXIT.success;
}

export const exportCodes: Command = {
  name: 'export',
  summary: 'Write the codes of a subject or a resource as CSV',
  details:
    'Requires --for or --about. Includes used-up and expired codes, but not revoked\n' +
    'codes. The file contains live codes, so protect it like a list of passwords.',
  flags: ['for', 'about', 'bom', 'purpose'],
  meanings: EVERY_PURPOSE,
  examples: ['token-action export --about sale:spring > codes.csv'],
  guesses: ['dump', 'download', 'csv'],
  run,
};
