// A double click sends a form twice, and the browser shows only the second answer. So the second must change nothing,
// and still get the answer that the first would have shown.

import { createHash } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';

export function createOnce(tokens) {
  const clicks = tokens.purpose('click', { until: '30s', ephemeral: true });

  /** Runs the action, or gives its result if this browser has just sent the same form. */
  async function once(req, action) {
    const sent = JSON.stringify([req.browser, req.originalUrl, req.body]);
    const id = createHash('sha256').update(sent).digest('base64url');
    // createMany() skips an id that is taken, so of racing requests one gets the token and the others wait.
    while ((await clicks.about(req.browser).createMany([id])).length === 0) {
      const first = await clicks.find(id);
      if (first?.payload) return first.payload.result;
      await pause(50);
    }
    try {
      const result = await action();
      await clicks.update(id, { payload: { result } });
      return result;
    } catch (error) {
      await clicks.destroy(id);
      throw error;
    }
  }

  return { once, forgetClicks: (req) => clicks.revokeAll({ resource: req.browser }) };
}
