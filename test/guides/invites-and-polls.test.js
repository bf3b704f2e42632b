import { createTokens } from 'token-action';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { listen } from '../support/frameworks.js';
import { runGuide } from '../support/guides.js';
import { times } from '../support/observe.js';
import { BROWSER, formBody, statusOf } from '../support/requests.js';
import { pathIn } from './mail.js';

const LAST_DAY = '2099-06-30';
const as = (user, fields) => ({ headers: { ...BROWSER, 'x-user': user }, ...(fields && formBody(fields)) });
const down = () => Promise.reject(new Error('Down.'));
const inDays = (days) => new Date(Date.now() + days * 86_400_000);
const travelTo = (date) => vi.spyOn(Date, 'now').mockReturnValue(new Date(date).getTime());

async function start() {
  const own = { addMember: vi.fn(), sendMail: vi.fn(), saveVote: vi.fn() };
  const guide = await runGuide('invites-and-polls', { ...own, signedInUser: (req) => req.headers['x-user'] });
  const send = await listen(guide.app);
  return {
    ...guide,
    ...own,
    send,
    invite: async (team, seats) => pathIn(await guide.inviteLink(team, seats, LAST_DAY)),
    join: (path, user) => statusOf(send.post(path, as(user))),
    pageOf: async (path, user) => (await send(path, as(user))).text(),
    mailed: () => pathIn(own.sendMail.mock.lastCall[1]),
  };
}

afterEach(() => vi.restoreAllMocks());

describe('an invite with seats', () => {
  test('admits three of ten users who click at once, and each of them once', async () => {
    const { invite, join, pageOf, send, addMember } = await start();
    const path = await invite('team:1', 3);
    expect(await pageOf(path, 'user0')).toContain('Seats on this link: 3');

    const statuses = await times(10, (user) => join(path, `user${user}`));

    expect(statuses.toSorted()).toEqual([200, 200, 200, ...Array(7).fill(410)]);
    const again = await send.post(path, as(`user${statuses.indexOf(200)}`));
    expect([again.status, await again.text()]).toEqual([200, expect.stringContaining('already used this invite')]);
    expect(addMember.mock.calls).toEqual(Array(3).fill(['team:1', expect.stringMatching(/^user/)]));
  });

  test('frees the seat if the member was not added, and keeps it if only the mail failed', async () => {
    const { invite, join, addMember, sendMail } = await start();
    const path = await invite('team:1', 1);
    addMember.mockImplementationOnce(down);
    sendMail.mockImplementationOnce(down);

    expect([await join(path, 'ann'), await join(path, 'bob'), await join(path, 'cy')]).toEqual([500, 500, 410]);
  });

  test('refuses a visitor who is signed out, and everyone once it is withdrawn', async () => {
    const { invite, join, withdrawInvites, send } = await start();
    const [path, other] = [await invite('team:1', 3), await invite('team:2', 3)];
    expect(await (await send(path, { headers: BROWSER })).text()).toContain('This link does not work');

    await withdrawInvites('team:1');
    expect([await join(path, 'ann'), await join(other, 'ann')]).toEqual([410, 200]);
  });

  test('says that it was withdrawn, also if it was full, to its member and to a stranger', async () => {
    const { invite, join, pageOf, withdrawInvites } = await start();
    const path = await invite('team:1', 1);
    expect(await join(path, 'ann')).toBe(200);

    await withdrawInvites('team:1');
    for (const user of ['ann', 'bob']) expect(await pageOf(path, user)).toContain('This invite was withdrawn');
  });
});

describe('team seats', () => {
  async function teamOf(seats, invited) {
    const app = await start();
    await app.createTeam('team:1', seats);
    const paths = {};
    for (const user of invited) paths[user] = await app.inviteMember('team:1', user).then(app.mailed);
    return { ...app, paths, accept: (user) => app.join(paths[user], user) };
  }

  test('admit ten of 25 invited users, and a refused invite works once a member leaves', async () => {
    const users = Array.from({ length: 25 }, (_, index) => `user${index}`);
    const { accept, removeMember, inviteMember, join, mailed } = await teamOf(10, users);

    const statuses = await Promise.all(users.map(accept));

    expect(statuses.toSorted()).toEqual([...Array(10).fill(200), ...Array(15).fill(410)]);
    await inviteMember('team:1', 'late');
    expect(await join(mailed(), 'late')).toBe(410);
    expect(await removeMember('team:1', users[statuses.indexOf(200)])).toBe(true);
    expect(await accept(users[statuses.indexOf(410)])).toBe(200);
  });

  test('admit nobody after a downgrade until enough members have left', async () => {
    const { accept, changePlan, removeMember } = await teamOf(3, ['ann', 'bob', 'cy', 'dee']);
    await Promise.all([accept('ann'), accept('bob')]);

    await changePlan('team:1', 1);
    await removeMember('team:1', 'ann');
    expect(await accept('cy')).toBe(410);
    await removeMember('team:1', 'bob');
    expect([await accept('cy'), await accept('dee')]).toEqual([200, 410]);
  });

  test('take one seat from a member who is invited again, and the accepted invite stays listed', async () => {
    const { accept, inviteMember, join, mailed, addMember, overview } = await teamOf(3, ['ann']);
    await accept('ann');

    await inviteMember('team:1', 'ann');

    expect([await join(mailed(), 'ann'), addMember.mock.calls.length]).toEqual([200, 1]);
    expect((await overview('team:1')).map(({ seats }) => seats).sort()).toEqual(['0 of 1', '1 of 1']);
  });
});

describe('the admin page', () => {
  async function fullInvite() {
    const app = await start();
    const path = await app.invite('team:1', 1);
    await app.join(path, 'ann');
    const [{ handle }] = await app.overview('team:1');
    return { ...app, path, handle };
  }

  test('shows who joined, adds a seat, frees a seat and withdraws the invite', async () => {
    const { path, handle, overview, join, addSeats, freeSeat, withdraw } = await fullInvite();
    expect(await overview('team:1')).toMatchObject([{ status: 'consumed', seats: '1 of 1', joined: ['ann'] }]);

    await addSeats('team:1', handle, 2, 'form');
    expect([await join(path, 'ann'), await join(path, 'bob'), await join(`/join/${handle}`, 'cy')]).toEqual([
      200, 200, 404,
    ]);
    expect([await freeSeat('team:1', handle, 'ann'), await freeSeat('team:1', handle, 'ann')]).toEqual([true, false]);
    expect(await overview('team:1')).toMatchObject([{ status: 'active', seats: '1 of 3', joined: ['bob'] }]);

    expect(await withdraw('team:1', handle)).toBe(true);
    expect([await join(path, 'cy'), await overview('team:1')]).toMatchObject([410, [{ status: 'revoked' }]]);
  });

  test("keeps an invite to the end of its last day in the app's zone, and cannot revive it later", async () => {
    travelTo('2030-01-30T12:00Z');
    const { handle, overview, addSeats, setLastDay } = await fullInvite();
    await addSeats('team:1', handle, 1, 'form');

    await expect(setLastDay('team:1', handle, '2030-01-29')).rejects.toThrow(RangeError);
    await setLastDay('team:1', handle, '2030-01-31');
    travelTo('2030-01-31T22:59:59Z');
    expect(await overview('team:1')).toMatchObject([{ status: 'active' }]);
    travelTo('2030-01-31T23:00Z');
    expect(await overview('team:1')).toMatchObject([{ status: 'expired', joined: ['ann'] }]);
    expect(await addSeats('team:1', handle, 1, 'later form')).toBeNull();
  });

  test('changes nothing when a last day is saved as shown, in summer or in winter', async () => {
    const { handle, overview, setLastDay } = await fullInvite();
    async function saveUnchanged() {
      await setLastDay('team:1', handle, (await overview('team:1'))[0].lastDay);
      return (await overview('team:1'))[0].lastDay;
    }

    expect([await saveUnchanged(), await saveUnchanged()]).toEqual([LAST_DAY, LAST_DAY]);
    await setLastDay('team:1', handle, '2099-12-31');
    expect(await saveUnchanged()).toBe('2099-12-31');
  });

  test('adds the seats of a double click once, also to an invite that filled months ago', async () => {
    const { handle, overview, addSeats } = await fullInvite();
    travelTo(inDays(90));

    expect(await times(2, () => addSeats('team:1', handle, 2, 'form'))).toMatchObject([{ total: 3 }, { total: 3 }]);
    expect(await overview('team:1')).toMatchObject([{ seats: '1 of 3', joined: ['ann'] }]);
  });

  test("lets another team's admin change nothing with the handle", async () => {
    const { handle, overview, addSeats, setLastDay, freeSeat, withdraw } = await fullInvite();
    await addSeats('team:1', handle, 1, 'form');
    const before = await overview('team:1');

    const results = await Promise.all([
      addSeats('team:2', handle, 1, 'other form'),
      setLastDay('team:2', handle, '2099-01-01'),
      freeSeat('team:2', handle, 'ann'),
      withdraw('team:2', handle),
    ]);

    expect([results, await overview('team:1')]).toEqual([[null, null, false, false], before]);
  });
});

describe('a poll with one link', () => {
  test('counts a voter once, until the poll closes', async () => {
    const { pollLink, send, pageOf, saveVote } = await start();
    const path = pathIn(await pollLink('lunch', inDays(1)));
    const vote = (user) => statusOf(send.post(path, as(user, { choice: 'Pizza' })));
    expect(await pageOf(path, 'ann')).toContain('value="Tacos"');

    expect(await Promise.all(['ann', 'ann', 'bob'].map(vote))).toEqual([200, 200, 200]);

    expect(saveVote.mock.calls).toEqual(Array(2).fill(['lunch', 'Pizza']));
    expect(await pageOf(path, 'bob')).toContain('Thank you for voting');
    travelTo(inDays(1));
    expect(await vote('cy')).toBe(410);
  });

  test('refunds an invalid form and a vote that was not saved', async () => {
    const { pollLink, send, saveVote } = await start();
    const path = pathIn(await pollLink('lunch', inDays(1)));
    saveVote.mockImplementationOnce(down);

    const statuses = [];
    for (const choice of ['Soup', 'Pizza', 'Tacos', 'Pizza']) {
      statuses.push(await statusOf(send.post(path, as('ann', { choice }))));
    }
    expect(statuses).toEqual([400, 500, 200, 200]);
    expect(saveVote.mock.calls.map(([, choice]) => choice)).toEqual(['Pizza', 'Tacos']);
  });
});

describe('ballots', () => {
  async function election() {
    const app = await start();
    await app.openElection('chair', inDays(1));
    const vote = (path) => statusOf(app.send.post(path, formBody({ choice: 'Tacos' })));
    return { ...app, vote, ballotFor: (voter) => app.mailBallot('chair', voter).then(app.mailed) };
  }

  test('give a voter one vote, whether the link is reissued before or after voting', async () => {
    const { ballotFor, vote, pageOf, saveVote, turnout } = await election();
    const [lost, reissued] = [await ballotFor('ann'), await ballotFor('ann')];
    expect([await vote(lost), await vote(reissued)]).toEqual([404, 200]);

    const afterVoting = await ballotFor('ann');

    expect(await pageOf(afterVoting, '')).toContain('Thank you for voting');
    expect([await vote(afterVoting), saveVote.mock.calls.length, await turnout('chair')]).toEqual([200, 1, 1]);
  });

  test('remind only those who have not voted, and keep the turnout after the poll closes', async () => {
    const { ballotFor, vote, remind, sendMail, mailed, turnout } = await election();
    const [anns, , cys] = [await ballotFor('ann'), await ballotFor('bob'), await ballotFor('cy')];
    await vote(anns);
    sendMail.mockClear();

    await remind('chair', ['ann', 'bob']);

    expect([sendMail.mock.calls.map(([to]) => to), await vote(mailed())]).toEqual([['bob'], 200]);
    travelTo(inDays(1));
    expect([await vote(cys), await turnout('chair')]).toEqual([410, 2]);
  });

  test('that are secret give each voter one vote', async () => {
    const { mailSecretBallots, send, vote, sendMail, saveVote } = await election();
    await mailSecretBallots('pay', inDays(1), new Set(['ann', 'bob']));
    const paths = sendMail.mock.calls.map(([, text]) => pathIn(text));
    expect(await (await send(paths[0])).text()).toContain('value="Tacos"');

    expect(await Promise.all([...paths, ...paths].map(vote))).toEqual(Array(4).fill(200));
    expect(saveVote.mock.calls).toEqual(Array(2).fill(['pay', 'Tacos']));
  });

  test('that are secret are not handed out in the order in which they were stored', async () => {
    const { mailSecretBallots, sendMail } = await start();
    const createMany = vi.spyOn(Object.getPrototypeOf(createTokens().forever()), 'createMany');
    await mailSecretBallots('pay', inDays(1), new Set(Array.from({ length: 40 }, (_, voter) => `user${voter}`)));

    const stored = (await createMany.mock.results[0].value).map(({ id }) => `/ballot/${id}`);
    const mailed = sendMail.mock.calls.map(([, text]) => pathIn(text));
    expect(mailed.toSorted()).toEqual(stored.toSorted());
    expect(mailed).not.toEqual(stored);
    expect(mailed).not.toEqual(stored.toReversed());
  });
});
