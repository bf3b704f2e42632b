import { expectAtMost, expectOptions, expectText } from '../checks/arguments.js';
import type { WithinOptions } from './config/options.js';
import { expectTries, type Settings } from './config/settings.js';
import type { TokenDescription } from './description.js';
import { FOREVER, parseFrom, parseUntil, type When } from './expiry/until.js';
import type { Party } from './models.js';
import { createManyTokens, createToken, type Draft, type ImportedState } from './operations/creating.js';
import { locateLimit, partyIn } from './operations/locating.js';
import { encodePayload, NO_PAYLOAD } from './payload/encode.js';
import type { Snapshot } from './payload/types.js';
import type { Token } from './token.js';

/** The purpose's payload type if the purpose has one, and otherwise the type of the value given to `with()`. */
export type Chosen<Payload, Given> = unknown extends Payload ? Given : Payload;

/**
 * Describes a token, step by step. The steps can come in any order, and each returns a new builder. Awaiting a builder
 * creates a new token each time, so a builder can be kept as a template.
 *
 * `Input` is the type that `with()` accepts, and `Payload` is the type of the token's payload.
 *
 * @example
 * const invite = await tokens.until('7d').tries(3).with({ team: 42 });
 */
export class Builder<Payload = unknown, Input = Payload> implements PromiseLike<Token<Snapshot<Payload>>> {
  readonly #settings: Settings;
  readonly #draft: Draft;

  /** @internal */
  constructor(settings: Settings, draft?: Draft) {
    this.#settings = settings;
    this.#draft = draft ?? {
      lifetime: settings.lifetime,
      start: null,
      tries: settings.tries,
      perActor: settings.perActor,
      payload: settings.schema ? { unchecked: undefined } : NO_PAYLOAD,
      id: null,
      subject: null,
      resource: null,
      replacing: false,
      limit: null,
      imported: null,
    };
  }

  /**
   * Sets when the token expires: a duration such as `'15m'` or `'7 days'`, a phrase such as `'end of friday'`, a `Date`,
   * or a number of minutes.
   *
   * @example
   * await tokens.until('15m').with({ user: 7 });
   * @throws `RangeError` if the time cannot be read, or is in the past.
   */
  until(when: When): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'until()');
    return this.#step({ lifetime: parseUntil(when) });
  }

  /** Sets when the token starts. Before that, it is refused as `not_started`. Takes what `until` takes, or a past time. */
  from(when: When): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'from()');
    return this.#step({ start: parseFrom(when) });
  }

  /** Makes a token that never expires. It lasts until it is used up, revoked or destroyed. */
  forever(): Builder<Payload, Input> {
    expectAtMost(arguments, 0, 'forever()');
    return this.#step({ lifetime: FOREVER });
  }

  /** Sets how many times the token is granted. The default is 1, and `Infinity` means no limit. */
  tries(count: number): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'tries()');
    return this.#step({ tries: expectTries(count) });
  }

  /** Sets how many tries each actor (`by`) may spend or hold in all, or `Infinity`. By default, each actor spends once. */
  perActor(count: number): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'perActor()');
    return this.#step({ perActor: expectTries(count, 'perActor') });
  }

  /**
   * Sets the payload, which is the data that you get back when the token is used.
   *
   * @example
   * await tokens.until('1d').with({ team: 42, role: 'admin' });
   * @throws `TypeError` if the payload cannot be stored, such as a function.
   */
  with<Given extends Input>(payload: Chosen<Input, Given>): Builder<unknown extends Input ? Given : Payload, Input> {
    expectAtMost(arguments, 1, 'with()');
    const { schema, models, maxPayloadBytes } = this.#settings;
    return this.#step({ payload: schema ? { unchecked: payload } : encodePayload(payload, models, maxPayloadBytes) });
  }

  /** Sets a custom id. Creation throws `ERR_TOKEN_EXISTS` if a token with this id is still stored. */
  as(id: string | (() => string)): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'as()');
    if (typeof id === 'function') return this.#step({ id });
    expectText(id, "A token's id");
    return this.#step({ id: () => id });
  }

  /** Sets the subject, which is who may act. It is only enforced by a call that passes `{ subject }`. */
  for(subject: Party): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'for()');
    return this.#step({ subject: this.#settings.models.nameOf(subject, 'The subject') });
  }

  /** Sets the resource, which is what the action applies to. It is only enforced by a call that passes `{ resource }`. */
  about(resource: Party): Builder<Payload, Input> {
    expectAtMost(arguments, 1, 'about()');
    return this.#step({ resource: this.#settings.models.nameOf(resource, 'The resource') });
  }

  /** Revokes this purpose's earlier tokens with the same subject and resource, when the new token is created. */
  replacing(): Builder<Payload, Input> {
    expectAtMost(arguments, 0, 'replacing()');
    return this.#step({ replacing: true });
  }

  /**
   * Puts the token within a shared limit, which is another token. Each spend or hold takes the same amount from both, or
   * from neither. `by` is the actor on the limit, and defaults to the `by` of each spend.
   *
   * @example
   * const seats = await teams.forever().tries(10);
   * const invite = await invites.within(seats).with({ role: 'admin' });
   */
  within(limit: TokenDescription, options: WithinOptions = {}): Builder<Payload, Input> {
    expectAtMost(arguments, 2, 'within()');
    expectOptions(options, ['by'], 'within()');
    const by = partyIn(this.#settings, options, 'by') ?? undefined;
    return this.#step({ limit: { ...locateLimit(this.#settings, limit), by } });
  }

  /** @internal Creates the token in a state that it would otherwise only reach by later calls. */
  imported(state: ImportedState): Builder<Payload, Input> {
    return this.#step({ imported: state });
  }

  /**
   * Creates the token. Awaiting the builder does the same.
   *
   * @throws `TypeError` if no expiry is set, and `TokenStoreError` if the store fails.
   */
  create(): Promise<Token<Snapshot<Payload>>> {
    expectAtMost(arguments, 0, 'create()', 'Use the steps, as in tries(3).with(payload).create().');
    return createToken(this.#settings, this.#draft) as Promise<Token<Snapshot<Payload>>>;
  }

  /**
   * Creates this many tokens, or one token for each of these ids, and returns them. An id that exists is skipped, so an
   * interrupted run can be repeated.
   *
   * @example
   * const codes = await vouchers.about('sale:spring').createMany(50_000);
   * @throws `TokenStoreError` if the store fails. The error's `created` lists the tokens that were stored.
   */
  async createMany(countOrIds: number | Iterable<string>): Promise<Token<Snapshot<Payload>>[]> {
    expectAtMost(arguments, 1, 'createMany()');
    return (await createManyTokens(this.#settings, this.#draft, countOrIds)) as Token<Snapshot<Payload>>[];
  }

  /** Creates the token. This method is what makes `await builder` work. */
  // biome-ignore lint/suspicious/noThenProperty: awaiting a builder is how a token is made
  then<Fulfilled = Token<Snapshot<Payload>>, Rejected = never>(
    onFulfilled?: ((token: Token<Snapshot<Payload>>) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    return this.create().then(onFulfilled, onRejected);
  }

  /** Creates the token, and handles a failure as `Promise.catch` does. */
  catch<Rejected = never>(
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Token<Snapshot<Payload>> | Rejected> {
    return this.create().catch(onRejected);
  }

  #step<Next>(change: Partial<Draft>): Builder<Next, Input> {
    return new Builder(this.#settings, { ...this.#draft, ...change });
  }
}
