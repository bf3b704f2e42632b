// A row is { work, against, ours, theirs, unit? }, with a figure per round in `ours` and `theirs`.
// Without a unit the figures are calls a second. With one they are a cost, so that lower is better.

import { quantile } from './measure.js';

export function summarize(row) {
  const ratios = row.ours.map((figure, round) => figure / row.theirs[round]);
  const [low, ratio, high] = [0, 0.5, 1].map((share) => quantile(ratios, share));
  return { ...row, ours: quantile(row.ours, 0.5), theirs: quantile(row.theirs, 0.5), low, ratio, high };
}

export const times = (ratio) => `${ratio.toFixed(2)}×`;

const figure = (value, unit) =>
  `${value.toLocaleString('en-US', { maximumSignificantDigits: 3 })}${unit ? ` ${unit}` : '/s'}`;

export const HEADER = '| Work | Against | Ours | Theirs | Ratio | Spread |\n| --- | --- | --: | --: | --: | --- |';

export function line({ work, against, ours, theirs, unit, ratio, low, high }) {
  const spread = low === high ? '' : `${low.toFixed(2)}–${high.toFixed(2)}`;
  return `| ${[work, against, figure(ours, unit), figure(theirs, unit), times(ratio), spread].join(' | ')} |`;
}
