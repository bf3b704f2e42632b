// Lists and revokes a subject's logins and standalone tokens (the tokens from `issue()`), and tracks their last use.

import { report } from '../checks/redact.js';
import { unlessTaken } from '../checks/taken.js';
import type { Party, TokenDescription, Tokens, When } from '../index.js';
import { AuthToken, type Grant, partyOf } from './auth-token.js';
import type { Logins } from './logins.js';
import { only, type Storage, together, type UseRecord } from './storage.js';

type Listed = TokenDescription<Grant>;

const isStandalone = ({ login }: Grant): boolean => login === null;

export class SubjectTokens {
  readonly #storage: Storage;
  readonly #logins: Logins;
  readonly #uses: LastUses | null;

  constructor(storage: Storage, logins: Logins, uses: LastUses | null) {
    this.#storage = storage;
    this.#logins = logins;
    this.#uses = uses;
  }

  async list(subject: Party): Promise<AuthToken[]> {
    // Read the uses first. A use without a row is deleted below, and must not belong to a token created in between.
    const usedAt = await this.#uses?.read(subject);
    const [logins, tokens] = await Promise.all([
      this.#storage.logins.list({ subject }),
      this.#storage.all.list({ subject }),
    ]);
    const refreshTokens = tokens.filter(({ purpose }) => purpose === 'refresh').reverse();
    const newest = new Map(refreshTokens.map((token) => [token.payload.login?.group, token]));

    const rowOf = (listed: Listed, type: string): AuthToken => {
      // The login record is never updated, so take the current abilities from the newest refresh token.
      const refresh = newest.get(listed.payload.login?.group);
      const row = new AuthToken({ ...listed, payload: (refresh ?? listed).payload }, type);
      if (!usedAt) return row;
      const rotatedAt = refresh?.payload.login?.generation ? Number(refresh.createdAt) : undefined;
      const times = [usedAt.get(row.handle), this.#uses?.written(row.handle), rotatedAt].filter(
        (at) => at !== undefined,
      );
      usedAt.delete(row.handle);
      return Object.assign(row, { lastUsedAt: times.length > 0 ? new Date(Math.max(...times)) : null });
    };
    const rows = [
      ...logins.map((login) => rowOf(login, 'refresh')),
      ...tokens.filter(({ payload }) => isStandalone(payload)).map((token) => rowOf(token, token.purpose as string)),
    ];
    // The remaining uses belong to dead tokens and might never expire. If deletion fails, the next list() retries.
    if (usedAt) await this.#uses?.forget([...usedAt.keys()]).catch(() => {});
    return rows.sort((a, b) => b.createdAt.getTime() - a.createdAt.getTime());
  }

  async revoke(subject: Party, handle: string): Promise<boolean> {
    // Accept a revoked login too, so that a logout interrupted by an outage can be repeated.
    const { token: login } = await this.#storage.logins.check(handle, { subject });
    if (login) return this.#logins.end(login.id);
    return (await this.#storage.all.revokeAll({ subject, handle })) > 0;
  }

  /** Revokes every row but `except`. Login records are revoked before tokens, as explained at `Logins.end()`. */
  async revokeAll(subject: Party, except: string | undefined): Promise<number> {
    const { logins, all, uses } = this.#storage;
    const isOther = ({ login }: Grant, handle: string): boolean => (login?.group ?? handle) !== except;
    const others = only(all, isOther);

    const loginCount = await only(logins, isOther).revokeAll({ subject });
    const standaloneCount = await only(others, isStandalone).revokeAll({ subject });
    await others.revokeAll({ subject });
    if (this.#uses) await only(uses, ({ handle }) => handle !== except).revokeAll({ subject });
    return loginCount + standaloneCount;
  }

  async expire(subject: Party, handle: string, when: When): Promise<boolean> {
    const expiresAt = this.#storage.all.timeOf(when);
    if ((await this.#storage.logins.check(handle, { subject })).ok) {
      throw new TypeError('expire() only accepts a token from issue(). End a login with revoke(), or set maxAge.');
    }
    const [token] = await only(this.#storage.all, isStandalone).list({ subject, handle });
    if (!token) return false;
    if (token.expiresAt && token.expiresAt <= expiresAt) return true;
    return (await this.#storage.all.update(token, { until: expiresAt })) !== null;
  }
}

const CENTURY = 100 * 365 * 86_400_000;
/** How many deletions run concurrently. Small enough for each call to finish well within the store's timeout. */
const DELETE_BATCH_SIZE = 100;

/**
 * Tracks when each login or token was last used. The time is encoded in a record's expiry, because `extend()` is the
 * only write that keeps the later of two times on every store, whichever process writes first.
 */
export class LastUses {
  readonly #records: Tokens<UseRecord>;
  readonly #interval: number;
  /** When this process last wrote each handle, oldest first. */
  readonly #written = new Map<string, number>();

  constructor(records: Tokens<UseRecord>, interval: number) {
    this.#records = records;
    this.#interval = interval;
  }

  /** Records a use in the background, and never throws. `loginSpan` is how long the token's login can stay idle. */
  record(token: AuthToken, loginSpan: number): void {
    const now = this.#records.now();
    if (now - (this.#written.get(token.handle) ?? -Infinity) < this.#interval) return;
    for (const [handle, writtenAt] of this.#written) {
      if (now - writtenAt < this.#interval) break;
      this.#written.delete(handle);
    }
    this.#written.set(token.handle, now);

    const left = token.expiresAt ? Number(token.expiresAt) - now : CENTURY;
    const span = Math.min(token.group === null ? left : loginSpan, CENTURY) + this.#interval;
    this.#write(token, now, span).catch((error) => report("A token's last use could not be recorded", error));
  }

  /** Returns the stored times of last use for a subject, by handle. */
  async read(subject: Party): Promise<Map<string, number>> {
    const records = await this.#records.list({ subject });
    return new Map(records.map(({ payload, expiresAt }) => [payload.handle, Number(expiresAt) - payload.span]));
  }

  /** Returns the time of this process's last write, which may not have reached the store yet. */
  written(handle: string): number | undefined {
    return this.#written.get(handle);
  }

  async forget(handles: readonly string[]): Promise<void> {
    for (let start = 0; start < handles.length; start += DELETE_BATCH_SIZE) {
      await together(...handles.slice(start, start + DELETE_BATCH_SIZE).map((handle) => this.#records.destroy(handle)));
    }
  }

  async #write(token: AuthToken, now: number, span: number): Promise<unknown> {
    const { handle } = token;
    const record = await this.#records.find(handle);
    if (record) return this.#records.extend(handle, new Date(now + record.payload.span));
    const first = this.#records.as(handle).for(partyOf(token)).with({ handle, span });
    return unlessTaken(first.until(new Date(now + span)));
  }
}
