// `spendAll()`: checks its arguments, finds the tokens, and reports the result of the joint spend.

import type { NamedSpend, Reading } from '../../../stores/contract/store.js';
import { expectOptions, kindOf } from '../../checks/arguments.js';
import type { Match, SpendAllOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { describeSpend } from '../description.js';
import { perform } from '../in-flight.js';
import { spendJointly } from '../store/joint-spend.js';
import { Token } from '../token.js';
import type { ItemSpend, SpendAllVerdict } from '../verdict.js';
import { type Found, locate, lookUp, mainKey } from './locating.js';
import { readSpend, toVerdict } from './spending.js';

const MAX_ITEMS = 20;

interface GivenItem extends Match {
  readonly tokens?: unknown;
  readonly id: unknown;
}

function expectDistinct(keys: readonly (string | undefined)[]): void {
  const index = keys.findIndex((key, at) => key && keys.indexOf(key) < at);
  if (index >= 0)
    throw new TypeError(`Item ${index} of spendAll() is the same token as an earlier item. List each once.`);
}

/** `settingsOf` returns the settings of a `Tokens` object, or `undefined` for any other value. */
export function spendAllTokens(
  own: Settings,
  given: readonly GivenItem[],
  options: SpendAllOptions,
  settingsOf: (tokens: unknown) => Settings | undefined,
): Promise<SpendAllVerdict> {
  if (!Array.isArray(given)) throw new TypeError(`spendAll() takes an array of items, and was given ${kindOf(given)}.`);
  if (given.length === 0 || given.length > MAX_ITEMS) {
    throw new RangeError(`spendAll() takes 1 to ${MAX_ITEMS} items, and was given ${given.length}.`);
  }
  expectOptions(options ?? {}, ['spendKey', 'by', 'note'], 'spendAll()');
  if (options?.spendKey === undefined) {
    throw new TypeError("spendAll() needs a spendKey, so that a retry can finish it. Write { spendKey: 'order-1' }.");
  }

  const items = Array.from(given, (item: GivenItem, index) => {
    const where = `Item ${index} of spendAll()`;
    expectOptions(item, ['tokens', 'id', 'amount', 'upTo', 'subject', 'resource'], where);
    const { tokens, id, ...ownOptions } = item;
    const settings = tokens === undefined ? own : settingsOf(tokens);
    if (!settings)
      throw new TypeError(`${where} needs tokens from createTokens() or purpose(), and has ${kindOf(tokens)}.`);
    if (settings.store !== own.store) {
      throw new TypeError(
        `${where} is on another store. In a transaction, pass one store object to all: const store = postgresStore(tx); ` +
          'tokens.store(store).spendAll([{ tokens: cards.store(store), id }], …).',
      );
    }
    const spend = { ...readSpend(settings, { ...options, ...ownOptions }, where), coversLimit: true };
    return { settings, spend, locations: locate(settings, id) };
  });
  expectDistinct(items.map(({ locations }) => mainKey(locations)));

  return perform(own, 'spendAll', null, async (): Promise<SpendAllVerdict> => {
    const found = await Promise.all(items.map(({ settings, locations, spend }) => lookUp(settings, locations, spend)));
    const records = found.map((one) => one?.reading.record);
    expectDistinct(records.map((record) => record?.key));
    if (records.some((record) => record?.retention === 0)) {
      throw new TypeError('spendAll() cannot spend an ephemeral token, because its last try could not be undone.');
    }

    const jointItems = items.map((item, at) => ({ ...item, id: found[at]?.id ?? '', key: records[at]?.key ?? null }));
    const result = await spendJointly(
      jointItems,
      found.map((one) => one?.reading ?? null),
    );
    const verdictOn = (index: number, sighting: Parameters<typeof toVerdict>[3]) => {
      const { settings, id, spend } = jointItems[index] as (typeof jointItems)[number];
      return toVerdict(settings, id, spend, sighting, found[index]?.payload);
    };
    if ('granted' in result) {
      const spends = result.granted.map((sighting, index): ItemSpend => {
        return { token: verdictOn(index, sighting).token as Token, amount: sighting.amount, status: 'spent' };
      });
      return { ok: true, spends };
    }

    const spends = result.readings?.map((reading, index): ItemSpend => {
      const { record, named } = reading as Reading;
      const [{ settings }, { id, payload }] = [items[index] as (typeof items)[number], found[index] as Found];
      const { amount, status } = describeSpend(options.spendKey, named as NamedSpend);
      return { token: new Token(settings, id, record, settings.clock(), payload), amount, status: status as 'spent' };
    });
    return {
      ...verdictOn(result.index, result.refused),
      index: result.index,
      ...(spends && { spends }),
    } as SpendAllVerdict;
  });
}
