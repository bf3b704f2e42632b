import { createAuth } from '../../auth/index.js';
import { type Command, EXIT, printCount } from '../command.js';
import { Misuse } from '../flags.js';
import { counted, escaped } from '../text.js';

export const apiToken: Command = {
  name: 'api-token',
  operand: 'NAME',
  summary: 'Issue an API token for client:NAME',
  details: "Revokes the client's earlier token. The new token is printed only once.",
  flags: ['ability', 'until', 'time-zone', 'revoke'],
  meanings: { until: 'Expiry: 90d, 2030-01-31 (default: never)' },
  examples: [
    'token-action api-token billing --ability invoices:read --ability invoices:send',
    'token-action api-token billing --revoke',
  ],
  guesses: ['api-key', 'key', 'token'],
  async run(context) {
    const { tokens, operand: name, flags, output } = context;
    const [auth, subject] = [createAuth(tokens), `client:${name}`];
    const { ability: abilities = [], until } = flags;

    if (flags.revoke) {
      if (flags.ability || until) throw new Misuse('--revoke issues no token, so it takes no --ability or --until.');
      const count = await auth.revokeAll(subject);
      return printCount(context, 'revoked', count, `Revoked ${counted(count, 'token')} of ${escaped(subject)}.`);
    }

    const token = await auth.issue(subject, { type: 'api', name, abilities, until, replacing: true });
    await output.result({
      json: { token, subject, abilities },
      plain: [token],
      readable: [
        `API token for ${escaped(subject)}, with ${escaped(abilities.join(', ')) || 'no abilities'}:`,
        '',
        `  ${output.paint('bold', token)}`,
        '',
        'Copy it now: it is not shown again. Any earlier token of this client is revoked.',
      ],
    });
    return EXIT.success;
  },
};
