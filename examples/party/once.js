// A double click sends a form twice, and the browser shows only the second response. The second request must change
// nothing and still get the result of the first.

import { createHash } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';

/** Equal for two requests only if one browser sent the same form twice. */
export const formKey = (req) =>
  createHash('sha256')
    .update(JSON.stringify([req.browser, req.originalUrl, req.body]))
    .digest('base64url');

export function createOnce(tokens) {
  const clicks = tokens.purpose('click', { until: '30s', ephemeral: true });

  /** Runs the action, or returns its earlier result if this browser has just sent the same form. */
  async function once(req, action) {
    const id = formKey(req);
    // createMany() skips an id that exists, so one request creates the token and the others wait.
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
