// What one subject holds, a row for each login and for each token that stands alone: listing and ending them.

import type { Party, TokenDescription, When } from '../index.js';
import { AuthToken, type Grant } from './auth-token.js';
import type { LastUses } from './last-use.js';
import type { Logins } from './logins.js';
import { together } from './steps.js';
import type { Storage } from './storage.js';

type Listed = TokenDescription<Grant>;

const standsAlone = ({ payload }: Listed): boolean => payload.login === null;

export class Holdings {
  readonly #storage: Storage;
  readonly #logins: Logins;
  readonly #uses: LastUses | null;

  constructor(storage: Storage, logins: Logins, uses: LastUses | null) {
    this.#storage = storage;
    this.#logins = logins;
    this.#uses = uses;
  }

  async list(subject: Party): Promise<AuthToken[]> {
    // First, so that a use whose row is missing below is that of a dead token, and not of a new one.
    const usedAt = await this.#uses?.read(subject);
    const [logins, tokens] = await Promise.all([this.#storage.logins.list({ subject }), this.#tokensOf(subject)]);
    const refreshTokens = tokens.filter(({ purpose }) => purpose === 'refresh').reverse();
    const newest = new Map(refreshTokens.map((token) => [token.payload.login?.group, token]));

    const rowOf = (listed: Listed, type: string): AuthToken => {
      // A login's own record stays as it began. Its refresh token has what the rotations changed.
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
      ...tokens.filter(standsAlone).map((token) => rowOf(token, token.purpose as string)),
    ];
    // The use of a token that never expires would stay for good. The next list tries again.
    if (usedAt) await this.#uses?.forget([...usedAt.keys()]).catch(() => {});
    return rows.sort((a, b) => b.createdAt.getTime() - a.createdAt.getTime());
  }

  async revoke(subject: Party, handle: string): Promise<boolean> {
    // A dead login counts too, so that a logout which an outage cut short can be repeated.
    const { token: login } = await this.#storage.logins.check(handle, { subject });
    if (login) return this.#logins.end(login.id);
    return (await this.#storage.all.revokeAll({ subject, handle })) > 0;
  }

  /** Logins die before their tokens are looked for, as in a single logout. */
  async revokeAll(subject: Party): Promise<number> {
    const logins = await this.#storage.logins.revokeAll({ subject });
    const alone = (await this.#tokensOf(subject)).filter(standsAlone);
    await this.#storage.all.revokeAll({ subject });
    if (this.#uses) await this.#storage.uses.revokeAll({ subject });
    return logins + alone.length;
  }

  async revokeAllBut(subject: Party, kept: string): Promise<number> {
    const { logins, all } = this.#storage;
    const isOther = ({ payload, handle }: Listed): boolean => (payload.login?.group ?? handle) !== kept;
    const others = (await logins.list({ subject })).filter(isOther);
    const ended = await together(...others.map(({ payload }) => logins.revoke(payload.login?.group)));
    const tokens = (await this.#tokensOf(subject)).filter(isOther);
    const revoked = await together(...tokens.map(async (token) => (await all.revoke(token)) && standsAlone(token)));
    return [...ended, ...revoked].filter(Boolean).length;
  }

  async expire(subject: Party, handle: string, when: When): Promise<boolean> {
    const expiresAt = await this.#storage.timeOf(when);
    if ((await this.#storage.logins.check(handle, { subject })).ok) {
      throw new TypeError('expire() is for a token that stands alone. End a login with revoke(), or set maxAge.');
    }
    const [token] = ((await this.#storage.all.list({ subject, handle })) as Listed[]).filter(standsAlone);
    if (!token) return false;
    if (token.expiresAt && token.expiresAt <= expiresAt) return true;
    return (await this.#storage.all.update(token, { until: expiresAt })) !== null;
  }

  async #tokensOf(subject: Party): Promise<Listed[]> {
    return (await this.#storage.all.list({ subject })) as Listed[];
  }
}
