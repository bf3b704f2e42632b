// Holds a store to what its callers were told. A call whose outcome is unknown may count either way, and no other may.

const isDone = ({ end }) => end === 'done';
const isUnknown = ({ end }) => end === 'unknown';
const mayBeDone = (call) => isDone(call) || isUnknown(call);
const total = (calls) => calls.reduce((sum, { amount }) => sum + amount, 0);
const ofKind = (calls, kind) => calls.filter((call) => call.kind === kind);

function groupBy(calls, field) {
  const groups = new Map();
  for (const call of calls) {
    if (call[field] === undefined) continue;
    if (!groups.has(call[field])) groups.set(call[field], []);
    groups.get(call[field]).push(call);
  }
  return groups;
}

/** A revoked token takes no refund. Where the answer was not noted, that may have been before or after. */
function onRevoked(refund) {
  if (!isDone(refund) || refund.changed) return refund;
  return { ...refund, end: refund.changed === false ? 'refused' : 'unknown' };
}

function* auditTries(calls, created, { tries: left, revokedAt }) {
  const updates = ofKind(calls, 'update');
  const tries = created + total(updates.filter(isDone));
  const spends = ofKind(calls, 'spend');
  const refunds = ofKind(calls, 'refund').map((refund) => (revokedAt ? onRevoked(refund) : refund));
  const kept = total(spends.filter(isDone)) - total(refunds.filter(isDone));
  const most = tries - kept + total(refunds.filter(isUnknown)) + updates.filter(isUnknown).length;
  const least = tries - kept - total(spends.filter(isUnknown));
  if (left > most) yield `has a try too many: ${kept} of ${tries} are granted, and ${left} left`;
  if (left < least) yield `lacks a try that no call accounts for: ${kept} of ${tries} are granted, and ${left} left`;

  for (const [actor, own] of groupBy(calls, 'by')) {
    const votes = ofKind(own, 'spend').filter(isDone).length - ofKind(own, 'refund').filter(mayBeDone).length;
    if (votes > 1) yield `was granted to ${actor} ${votes} times`;
  }
}

async function* auditToken(id, calls, sweeps, tokens) {
  const { ok, reason, token } = await tokens.check(id);
  const creations = ofKind(calls, 'create');
  const creation = creations.find(({ call }) => call === token?.payload);
  const spends = ofKind(calls, 'spend');
  if (calls.some(({ message }) => message?.includes(id))) yield 'is named in an error';
  if (creations.some((other) => isDone(other) && other !== creation)) yield 'was acknowledged, and is not stored';
  if (!token && spends.some(isDone)) yield 'was granted, and is not stored';
  if (!token) return;
  if (!mayBeDone(creation)) yield `is stored, and its creator was told '${creation.reason ?? creation.end}'`;
  if (spends.some((spend) => spend.reason === 'not_found' && spend.began > creation.ended && isDone(creation))) {
    yield 'was not found while it was stored';
  }
  yield* auditTries(calls, creation.tries, token);

  const [revokes, revokeAlls] = [ofKind(calls, 'revoke'), ofKind(sweeps.get(creation.subject) ?? [], 'revokeAll')];
  const revocations = [...revokes, ...revokeAlls].filter((call) => isDone(call) && call.began > creation.ended);
  if (isDone(creation) && revocations.length > 0) {
    const deadFrom = Math.min(...revocations.map(({ ended }) => ended));
    if (ok) yield 'was revoked, and is alive';
    if (spends.some((spend) => isDone(spend) && spend.began > deadFrom)) yield 'was granted after it was revoked';
  }
  // A revokeAll has many steps, and one that failed may have taken some.
  if (reason === 'revoked' && !revokes.some(mayBeDone) && revokeAlls.length === 0) yield 'was revoked by nobody';

  if (ok && creation.subject) {
    const listed = await tokens.list({ subject: creation.subject });
    if (!listed.some(({ handle }) => handle === token.handle)) yield 'is alive, and in no list';
  }
}

/** `line` is what the token's account has under the order's key. */
function* auditOrder(calls, line) {
  const [holds, pays, undos, repays] = ['hold', 'pay', 'undo', 'repay'].map((kind) => ofKind(calls, kind));
  const isSpent = line !== undefined && line.status !== 'held';
  const wasAcknowledged = pays.some((pay) => isDone(pay) || pay.reason === 'repeated');
  if (pays.filter(isDone).length > 1) yield 'was granted twice';
  if (isSpent && !pays.some(mayBeDone)) yield 'is spent, and nobody was told that it may be';
  if (isSpent && undos.some(isDone)) yield 'was undone, and is spent';
  if (!isSpent && wasAcknowledged && !undos.some(mayBeDone)) yield 'was acknowledged, and is not spent';
  if (line?.status === 'held' && (calls[0].isBrief || !holds.some(mayBeDone))) yield 'is held by nobody';

  const lasting = holds.filter((hold) => isDone(hold) && !hold.isBrief);
  if (lasting.length > 0 && !ofKind(calls, 'release').some(mayBeDone)) {
    const heldFrom = Math.min(...lasting.map(({ ended }) => ended));
    const isTurnedAway = ({ reason, began }) => reason !== undefined && reason !== 'repeated' && began > heldFrom;
    if (!line || pays.some(isTurnedAway)) yield 'lost its hold';
  }

  if (!isSpent || undos.length > 0) return;
  const [{ amount }] = pays;
  const back = line.status === 'refunded' ? amount : amount - line.amount;
  const changes = repays.filter(({ changed }) => changed);
  if (back > total(changes) + total(repays.filter(isUnknown))) yield 'was refunded more than anyone asked';
  if (back < Math.max(Math.min(total(changes), amount), changes.length)) yield 'lost a refund';
}

/** Tries issued = free + held + spent − refunded. */
async function* auditCoupon(id, calls, tokens) {
  const { token } = await tokens.check(id);
  if (!token) {
    if (calls.some((call) => isDone(call) && call.changed !== false)) yield 'was acknowledged, and is not stored';
    return;
  }
  const lines = new Map();
  for await (const line of tokens.spends(id)) lines.set(line.spendKey, line);
  for (const [spendKey, own] of groupBy(calls, 'spendKey')) {
    for (const finding of auditOrder(own, lines.get(spendKey))) yield `${spendKey} ${finding}`;
  }

  const standing = [...lines.values()].filter(({ status }) => status !== 'refunded');
  const held = total(standing.filter(({ status }) => status === 'held'));
  if (held !== token.held) yield `counts ${token.held} tries as held, and its account has ${held}`;
  const unnamed = ofKind(calls, 'issue')[0].tries - token.tries - total(standing);
  const takes = ofKind(calls, 'take');
  if (token.tries < 0 || unnamed < total(takes.filter(isDone))) yield 'has a try too many';
  if (unnamed > total(takes.filter(mayBeDone))) yield 'lacks a try that no call accounts for';
  for (const [actor, own] of groupBy(standing, 'by')) {
    const isOver = token.perActor === null ? own.length > 1 : total(own) > token.perActor;
    if (actor !== null && isOver) yield `gave ${actor} more than their share`;
  }
}

async function* auditLogin(calls, auth) {
  const [rotations, logouts] = [ofKind(calls, 'rotate'), ofKind(calls, 'logout')];
  for (const { end, reason, ended } of rotations) {
    const isLoggedOut = reason === 'revoked' && logouts.some(({ began }) => began < ended);
    if (end === 'refused' && !isLoggedOut) yield `was refused as ${reason}`;
  }

  const pairs = [];
  for (const answers of groupBy(rotations.filter(isDone), 'from').values()) {
    const distinct = new Set(answers.map(({ accessToken, refreshToken }) => accessToken + refreshToken));
    if (distinct.size > 1) yield 'got two pairs for one refresh token';
    pairs.push(answers[0]);
  }
  const last = pairs.find(({ refreshToken }) => !pairs.some(({ from }) => from === refreshToken));
  for (const pair of pairs) {
    if (pair !== last && (await auth.authenticate(pair.accessToken))) yield 'has a replaced access token alive';
  }
  if (!last) return;

  if (logouts.some(isDone)) {
    if (await auth.authenticate(last.accessToken)) yield 'has an access token alive after its logout';
    if (await auth.authenticate(last.refreshToken, { type: 'refresh' })) yield 'can be refreshed after its logout';
  } else if (logouts.length === 0) {
    const next = await auth.rotate(last.refreshToken).catch((error) => (error.reason ? null : Promise.reject(error)));
    if (!(await auth.authenticate(next?.accessToken))) yield 'was lost';
  }
}

export async function audit(calls, { tokens, auth }) {
  const sweeps = groupBy(calls, 'subject');
  const findings = [];
  for (const [id, own] of groupBy(calls, 'id')) {
    for await (const finding of auditToken(id, own, sweeps, tokens)) findings.push(`${id} ${finding}`);
  }
  for (const [id, own] of groupBy(calls, 'coupon')) {
    for await (const finding of auditCoupon(id, own, tokens)) findings.push(`${id} ${finding}`);
  }
  for (const [group, own] of groupBy(calls, 'group')) {
    for await (const finding of auditLogin(own, auth)) findings.push(`login ${group} ${finding}`);
  }
  return findings;
}
