/** Each function turns a plain token into a token that is not plain. All of these features came with 0.3.0. */
export const FEATURES = {
  'a named spend': (tokens, id) => tokens.consumeOrFail(id, { spendKey: 'order-1' }),
  'a hold': (tokens, id) => tokens.hold(id, { spendKey: 'order-1', until: '1h' }),
  'a pause': (tokens, id) => tokens.update(id, { paused: true }),
  'a start that is added': (tokens, id) => tokens.update(id, { from: '1h' }),
  'a start': (tokens, id) => tokens.destroy(id).then(() => tokens.as(id).tries(3).from('1h')),
  'a limit for each actor': (tokens, id) => tokens.destroy(id).then(() => tokens.as(id).tries(3).perActor(1)),
};
