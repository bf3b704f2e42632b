import { createTokens } from 'token-action';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { times } from '../support/observe.js';
import { BROWSER, formBody, statusOf } from '../support/requests.js';
import { pathIn } from './mail.js';

const DAY = 86_400_000;
const pathOf = (link) => new URL(link).pathname;
const userOf = (req) => req.headers['x-user'];
const as = (user, fields) => ({ headers: { ...BROWSER, 'x-user': user }, ...(fields && formBody(fields)) });
const down = () => Promise.reject(new Error('Down.'));
const inDays = (days) => new Date(Date.now() + days * DAY);
const travelTo = (date) => vi.spyOn(Date, 'now').mockReturnValue(date.getTime());

/** Serves a guide's app. Each of the `spied` names is a function of the app's own, which the test can watch or break. */
async function serve(name, spied, globals) {
  const own = Object.fromEntries(spied.map((spy) => [spy, vi.fn(async () => {})]));
  const guide = await runGuide(name, { ...own, ...globals });
  return { ...guide, ...own, send: await listen(guide.app) };
}

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

describe('an invite with seats', () => {
  const start = () => serve('invites', ['addGuest', 'sendWelcomeMail'], { signedInUser: userOf });

  test('admits three of ten guests who click at once, and each of them once', async () => {
    const { inviteLink, send, addGuest } = await start();
    const path = pathOf(await inviteLink(420, 3));
    expect(await (await send(path, as('guest0'))).text()).toContain('Seats left: 3');

    const statuses = await times(10, (guest) => statusOf(send.post(path, as(`guest${guest}`))));

    expect(statuses.toSorted()).toEqual([200, 200, 200, ...Array(7).fill(410)]);
    const again = await send.post(path, as(`guest${statuses.indexOf(200)}`));
    expect([again.status, await again.text()]).toEqual([200, expect.stringContaining('You are on the list')]);
    expect(addGuest.mock.calls).toEqual(Array(3).fill([420, expect.stringMatching(/^guest/)]));
  });

  test('frees the seat if the guest was not added, and keeps it if only the mail failed', async () => {
    const { inviteLink, send, addGuest, sendWelcomeMail } = await start();
    const path = pathOf(await inviteLink(420, 1));
    addGuest.mockImplementationOnce(down);
    sendWelcomeMail.mockImplementationOnce(down);

    const statuses = [];
    for (const guest of ['ann', 'bob', 'cy']) statuses.push(await statusOf(send.post(path, as(guest))));
    expect(statuses).toEqual([500, 500, 410]);
  });

  test('refuses a guest who is signed out, and everyone once it is withdrawn', async () => {
    const { inviteLink, withdrawInvites, send } = await start();
    const [path, other] = [pathOf(await inviteLink(420, 3)), pathOf(await inviteLink(421, 3))];
    expect(await (await send(path, { headers: BROWSER })).text()).toContain('This link does not work');

    await withdrawInvites(420);
    expect([await statusOf(send.post(path, as('ann'))), await statusOf(send.post(other, as('ann')))]).toEqual([
      410, 200,
    ]);
  });

  test('is off once withdrawn, also if it was full, for its guest and for a stranger', async () => {
    const { inviteLink, withdrawInvites, send } = await start();
    const path = pathOf(await inviteLink(420, 1));
    expect(await statusOf(send.post(path, as('ann')))).toBe(200);

    await withdrawInvites(420);
    for (const guest of ['ann', 'bob'])
      expect(await (await send(path, as(guest))).text()).toContain('The party is off');
  });
});

describe('one vote each', () => {
  const start = () => serve('one-vote-each', ['saveVote', 'publishTally', 'sendMail'], { signedInEmail: userOf });

  test('counts a voter once, in any letter case, until the poll closes', async () => {
    const { pollLink, send, saveVote } = await start();
    const path = pathOf(await pollLink(7, inDays(1)));
    const vote = (email) => statusOf(send.post(path, as(email, { choice: 'Pizza' })));
    expect(await (await send(path, as('ann@example.com'))).text()).toContain('value="Tacos"');

    const statuses = await Promise.all(['ann@example.com', 'Ann@Example.com', 'bob@example.com'].map(vote));

    expect(statuses).toEqual([200, 200, 200]);
    expect(saveVote.mock.calls).toEqual(Array(2).fill([7, 'Pizza']));
    expect(await (await send(path, as('bob@example.com'))).text()).toContain('Thank you for voting');
    travelTo(inDays(1));
    expect(await vote('cy@example.com')).toBe(410);
  });

  test('gives a wrong ballot back, and not a vote that was saved', async () => {
    const { pollLink, send, saveVote, publishTally } = await start();
    const path = pathOf(await pollLink(7, inDays(1)));
    publishTally.mockImplementationOnce(down);

    const statuses = [];
    for (const choice of ['Soup', 'Tacos', 'Pizza'])
      statuses.push(await statusOf(send.post(path, as('ann', { choice }))));
    expect([statuses, saveVote.mock.calls]).toEqual([[400, 500, 200], [[7, 'Tacos']]]);
  });

  test('a secret ballot gives each voter one vote', async () => {
    const { mailBallots, send, sendMail, saveVote } = await start();
    await mailBallots(7, inDays(1), ['ann@example.com', 'Ann@Example.com', 'bob@example.com']);
    const paths = sendMail.mock.calls.map(([, text]) => pathIn(text));
    expect(await (await send(paths[0])).text()).toContain('value="Tacos"');

    const votes = [...paths, ...paths].map((path) => statusOf(send.post(path, formBody({ choice: 'Tacos' }))));
    expect([await Promise.all(votes), saveVote.mock.calls]).toEqual([Array(4).fill(200), Array(2).fill([7, 'Tacos'])]);
  });

  test('secret ballots are not handed out in the order in which they were stored', async () => {
    const { mailBallots, sendMail } = await start();
    const createMany = vi.spyOn(Object.getPrototypeOf(createTokens().forever()), 'createMany');
    await mailBallots(
      7,
      inDays(1),
      Array.from({ length: 40 }, (_, voter) => `${voter}@example.com`),
    );

    const stored = (await createMany.mock.results[0].value).map(({ id }) => `/ballot/${id}`);
    const mailed = sendMail.mock.calls.map(([, text]) => pathIn(text));
    expect(mailed.toSorted()).toEqual(stored.toSorted());
    expect(mailed).not.toEqual(stored);
    expect(mailed).not.toEqual(stored.toReversed());
  });
});
