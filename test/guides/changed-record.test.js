import { expect, test } from 'vitest';
import { runMailGuide } from './mail.js';

test('a link stops working when its record changes, and serves no other record', async () => {
  const quote = { price: 100, items: ['desk'] };
  const { approvalId, approve } = await runMailGuide({ loadQuote: async () => quote });
  const stale = await approvalId('7');
  quote.price = 120;
  const fresh = await approvalId('7');

  expect(await approve('7', stale)).toBe(false);
  expect(await approve('8', fresh)).toBe(false);
  expect(await approve('7', fresh)).toBe(true);
});
