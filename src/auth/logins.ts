// A login's life: its first pair, its rotations and its end.

import { type Reason, randomIds, type Token, TokenError, type Verdict } from '../index.js';
import type { Grant, Login } from './auth-token.js';
import { Handovers, type Plan } from './handover.js';
import { type Lifetimes, type Storage, unlessTaken } from './storage.js';

export interface Pair {
  readonly accessToken: string;
  readonly refreshToken: string;
  readonly accessExpiresAt: Date;
  readonly refreshExpiresAt: Date;
  readonly group: string;
  readonly subject: string;
  readonly name: string | null;
  readonly abilities: readonly string[];
}

type LoginGrant = Grant & { readonly login: Login };
type Presented = { readonly token: Token<LoginGrant>; readonly plan: Plan | null };

const newId = randomIds({ length: 20 });

export const refused = (reason: Reason): TokenError => new TokenError(reason, 401);

export class Logins {
  readonly #storage: Storage;
  readonly #lifetimes: Lifetimes;
  readonly #handovers: Handovers;
  readonly #onReuse: (token: Token<Grant>) => void;

  constructor(storage: Storage, lifetimes: Lifetimes, onReuse: (token: Token<Grant>) => void) {
    this.#storage = storage;
    this.#lifetimes = lifetimes;
    this.#handovers = new Handovers(storage.handovers, lifetimes.grace);
    this.#onReuse = onReuse;
  }

  async start(details: Omit<Grant, 'login'>): Promise<Pair> {
    const { logins } = this.#storage;
    const grant = { ...details, login: { group: newId(), startedAt: logins.now(), generation: 0 } };
    const plan = this.#plan(grant.login);
    await logins
      .as(grant.login.group)
      .for(grant.party)
      .until(new Date(endOf(plan)))
      .with(grant);
    return this.#issue(grant, plan);
  }

  /** A live refresh token passes, and so does a replaced one within its grace. Past that, it ends its login. */
  async check(id: string): Promise<Verdict<Token<Grant>>> {
    try {
      const { token, plan } = await this.#present(id);
      const reason = plan && (await this.#whyOver(token.payload.login));
      return reason ? { ok: false, reason } : { ok: true, token };
    } catch (error) {
      if (error instanceof TokenError) return { ok: false, reason: error.reason };
      throw error;
    }
  }

  /**
   * Every step can be run again, by a racer or by a retry, to the same end. The old pair dies before the new one is
   * stored, so that no failure leaves two alive.
   */
  async rotate(id: string, keepAccessTokens: boolean): Promise<Pair> {
    const { token, plan: agreed } = await this.#present(id);
    const { login } = token.payload;
    const plan = agreed ?? (await this.#handovers.agree(id, this.#plan(login)));

    // First, or a retry could find that the login ran out with the old token.
    await this.#unlessPast(endOf(plan), (until) => this.#storage.logins.extend(login.group, until));

    // The plan is the actor: 'already_used' means that this same plan took the token, and 'consumed' that another did.
    const { tokens } = this.#storage.of('refresh');
    const refusal = await tokens.consumeOrFail(id, { by: plan.id }).then(() => null, reasonOf);
    if (refusal === 'consumed') throw await this.#reused(token);
    if (refusal && refusal !== 'already_used') throw refused(refusal);

    // Revoking takes it out of the indexes, which so stay small. Its reason remains 'consumed'.
    await tokens.revoke(id);
    if (!keepAccessTokens) await this.#endAccessTokens(login);
    return this.#issue({ ...token.payload, login: { ...login, generation: login.generation + 1 } }, plan);
  }

  /** The login's record dies first. A rotation stores its tokens and then looks at that record, so one sees the other. */
  async end(group: string): Promise<boolean> {
    const wasAlive = await this.#storage.logins.revoke(group);
    await this.#storage.all.revokeAll({ resource: group });
    return wasAlive;
  }

  async #present(id: string): Promise<Presented> {
    const { tokens } = this.#storage.of('refresh');
    const verdict = (await tokens.check(id)) as Verdict<Token<LoginGrant>>;
    if (verdict.ok) return { token: verdict.token, plan: null };
    const { reason, token } = verdict;
    if (reason !== 'consumed' || !token) throw refused(reason);

    const plan = await this.#handovers.find(id);
    if (plan) return { token, plan };
    throw Number(token.expiresAt) <= tokens.now() ? refused('expired') : await this.#reused(token);
  }

  async #whyOver({ group }: Login): Promise<Reason | null> {
    const { ok, reason } = await this.#storage.logins.check(group);
    if (ok) return null;
    return reason === 'expired' ? reason : 'revoked';
  }

  async #reused(token: Token<LoginGrant>): Promise<TokenError> {
    await this.end(token.payload.login.group);
    this.#onReuse(token);
    return refused('reused');
  }

  #plan({ startedAt }: Login): Plan {
    const { access, refresh, maxAge } = this.#lifetimes;
    const now = this.#storage.logins.now();
    if (startedAt + maxAge <= now) throw refused('expired');
    return {
      id: newId(),
      accessToken: this.#storage.of('access').format.make(),
      refreshToken: this.#storage.of('refresh').format.make(),
      accessExpiresAt: Math.min(now + access, startedAt + maxAge),
      refreshExpiresAt: Math.min(now + refresh, startedAt + maxAge),
    };
  }

  /** Up to the given generation only: a slow caller must not end the token that a quicker one has already stored. */
  async #endAccessTokens({ group, generation }: Login): Promise<void> {
    const { tokens } = this.#storage.of('access');
    for (const { payload, handle } of await tokens.list({ resource: group })) {
      if ((payload.login as Login).generation <= generation) await tokens.revokeAll({ resource: group, handle });
    }
  }

  async #issue(grant: LoginGrant, plan: Plan): Promise<Pair> {
    const { accessToken, refreshToken } = plan;
    const { party, name, abilities, login } = grant;
    const store = (type: string, id: string) => (until: Date) =>
      unlessTaken(this.#storage.of(type).tokens.as(id).for(party).about(login.group).until(until).with(grant));

    await this.#unlessPast(plan.refreshExpiresAt, store('refresh', refreshToken));
    await this.#unlessPast(plan.accessExpiresAt, store('access', accessToken));
    const reason = await this.#whyOver(login);
    if (reason) {
      await this.end(login.group);
      throw refused(reason);
    }

    const [accessExpiresAt, refreshExpiresAt] = [new Date(plan.accessExpiresAt), new Date(plan.refreshExpiresAt)];
    return {
      accessToken,
      refreshToken,
      accessExpiresAt,
      refreshExpiresAt,
      group: login.group,
      subject: String(party),
      name,
      abilities,
    };
  }

  /** A plan's times are fixed, and may have passed when a late caller carries it out. The core refuses such a time. */
  async #unlessPast(time: number, step: (until: Date) => Promise<unknown>): Promise<void> {
    try {
      await step(new Date(time));
    } catch (error) {
      if (!(error instanceof RangeError && time <= this.#storage.logins.now())) throw error;
    }
  }
}

function endOf(plan: Plan): number {
  return Math.max(plan.accessExpiresAt, plan.refreshExpiresAt);
}

function reasonOf(error: unknown): Reason {
  if (error instanceof TokenError) return error.reason;
  throw error;
}
