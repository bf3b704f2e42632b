// Starts and ends logins, and stores their token pairs.

import { unlessTaken } from '../checks/taken.js';
import { type Reason, randomIds, TokenError, type Tokens } from '../index.js';
import type { Details, Grant, Login, LoginGrant } from './auth-token.js';
import type { Lifetimes } from './options.js';
import { endOf, type Pair, type Plan, sealAccess, toPair } from './pair.js';
import { type Storage, together, unlessPast } from './storage.js';

const newId = randomIds({ length: 20 });

export const refused = (reason: Reason): TokenError => new TokenError(reason, 401);

export class Logins {
  readonly #storage: Storage;
  readonly #lifetimes: Lifetimes;

  constructor(storage: Storage, lifetimes: Lifetimes) {
    this.#storage = storage;
    this.#lifetimes = lifetimes;
  }

  /** `refresh` overrides the default lifetime of refresh tokens for this login. */
  async start(details: Details, refresh: number | undefined): Promise<Pair> {
    const { logins } = this.#storage;
    const login = { group: newId(), startedAt: logins.now(), generation: 0, ...(refresh && { refresh }) };
    const grant = { ...details, login };
    const plan = this.plan(login);
    await logins
      .as(login.group)
      .for(grant.party)
      .until(new Date(endOf(plan)))
      .with(grant);
    await this.storePair(grant, plan, true);
    await this.expectAlive(login);
    return toPair(grant, plan);
  }

  plan({ startedAt, refresh = this.#lifetimes.refresh }: Login): Plan {
    const { access, maxAge } = this.#lifetimes;
    const now = this.#storage.logins.now();
    if (startedAt + maxAge <= now) throw refused('expired');
    return {
      id: newId(),
      madeAt: now,
      accessToken: this.#storage.of('access').format.make(),
      refreshToken: this.#storage.of('refresh').format.make(),
      accessExpiresAt: Math.min(now + access, startedAt + maxAge),
      refreshExpiresAt: Math.min(now + refresh, startedAt + maxAge),
    };
  }

  /** Stores the plan's two tokens. A token that another caller has already stored is skipped. */
  async storePair(grant: LoginGrant, plan: Plan, isOnlyAccessToken: boolean): Promise<void> {
    const { party, login } = grant;
    const store = (tokens: Tokens<Grant>, id: string, expiresAt: number, payload: Grant) =>
      unlessPast(tokens, expiresAt, (until) =>
        unlessTaken(tokens.as(id).for(party).about(login.group).until(until).with(payload)),
      );
    const withAccess = { ...grant, access: sealAccess(plan, isOnlyAccessToken) };
    await together(
      store(this.#storage.refreshTokensOf(login), plan.refreshToken, plan.refreshExpiresAt, withAccess),
      store(this.#storage.of('access').tokens, plan.accessToken, plan.accessExpiresAt, grant),
    );
  }

  /** Extends the login to at least `time`. Throws `TokenError` if the login has ended. */
  async prolong(login: Login, time: number): Promise<void> {
    const { logins } = this.#storage;
    if (!(await unlessPast(logins, time, (until) => logins.extend(login.group, until)))) await this.expectAlive(login);
  }

  /** Throws `TokenError` if the login has ended, after revoking any tokens that a race or an outage left behind. */
  async expectAlive({ group }: Login): Promise<void> {
    const { ok, reason } = await this.#storage.logins.check(group);
    if (ok) return;
    await this.end(group);
    throw refused(reason === 'expired' ? reason : 'revoked');
  }

  /**
   * Revokes the login record first and the tokens second. A rotation stores tokens first and reads the record second,
   * so either this call finds the new tokens or the rotation finds the record revoked. Among concurrent callers, only
   * the caller that revoked the record runs `onEnded` and returns `true`.
   */
  async end(group: string, onEnded?: () => void): Promise<boolean> {
    const wasAlive = await this.#storage.logins.revoke(group);
    if (wasAlive) onEnded?.();
    await this.#storage.all.revokeAll({ resource: group });
    return wasAlive;
  }
}
