// Encodes a conditional write as the JSON that `lua/write.lua` takes. Lua's JSON decoder has no usable null, so a field is
// left out instead, and an absent entry is `false`. Values that go into the record unchanged are sent as text.

import type { Write } from '../engine/write.js';

/** Returns the JSON, and the names of the entries whose values the script returns on a conflict, in that order. */
export function writeText(write: Write, names: readonly string[], now: number): [json: string, names: string[]] {
  const { before, expiry, revokedAt } = write;
  const [checked, put, removed] = [[], [], []] as [string[], string[], string[]];
  const expected: (string | false)[] = [];
  for (const entry of write.entries) {
    if (entry.expected !== undefined) {
      checked.push(entry.name);
      expected.push(entry.expected ?? false);
    }
    if (entry.value === null) removed.push(entry.name);
    else if (entry.value !== undefined) put.push(entry.name, entry.value);
  }
  const isChecked = new Set(checked);
  const unchecked = names.filter((name) => !isChecked.has(name));
  const [mode, balance] = Object.entries(write.balance)[0] as [string, number];

  const json = JSON.stringify({
    now,
    handle: before.handle,
    expectedRules: write.expectedRules,
    isUnlimited: before.tries === Infinity,
    openAt: write.openAt,
    minFree: write.minFree,
    maxFree: write.maxFree,
    lapsedBefore: write.lapsedBefore,
    exact: write.isExact ? `${before.expiresAt ?? ''}\t${before.payload}` : undefined,
    checked,
    expected,
    unchecked,
    put,
    removed,
    additions: write.additions,
    rules: write.rules?.text,
    ordinaryFrom: write.rules?.ordinaryFrom,
    mode,
    balance: balance === Infinity ? undefined : balance,
    addToTally: write.addToTally,
    consumedAt: write.consumedAt,
    holds: write.holds,
    lapsedAt: write.lapsedAt,
    expires: expiry && 'to' in expiry ? String(expiry.to ?? '') : undefined,
    expiresAtLeast: expiry && 'atLeast' in expiry ? expiry.atLeast : undefined,
    retention: write.retention?.toString(),
    revoked: revokedAt === undefined ? undefined : String(revokedAt ?? ''),
    payload: write.payload,
  });
  return [json, [...checked, ...unchecked]];
}
