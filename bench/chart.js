import { times } from './report.js';

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [990, 560, 70, 64, 26];

const LONGEST = 4;

const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 } .faint { fill: #59636e } .page { fill: #fff }
  .bar { fill: #0969da } line { stroke: #1f2328 } .even { stroke: #8c959f }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 } .faint { fill: #9198a1 } .page { fill: #0d1117 }
    .bar { fill: #4493f8 } line { stroke: #e6edf3 }
  }`;

/** A bar for each ratio of speeds, with its spread. */
export function chart(summaries) {
  const rows = summaries.filter(({ unit }) => !unit);
  const longest = Math.max(...rows.map(({ high }) => Math.min(high, LONGEST)));
  const x = (ratio) => Math.round(LEFT + (Math.min(ratio, longest) / longest) * (WIDTH - LEFT - RIGHT));
  const height = TOP + rows.length * ROW + 12;

  const bars = rows.map(({ work, against, ratio, low, high }, index) => {
    const y = TOP + index * ROW + ROW / 2;
    return [
      `<text x="${LEFT - 10}" y="${y + 4}" text-anchor="end">${work} <tspan class="faint">/ ${against}</tspan></text>`,
      `<rect class="bar" x="${LEFT}" y="${y - 7}" width="${x(ratio) - LEFT}" height="14"/>`,
      `<line x1="${x(low)}" x2="${x(high)}" y1="${y}" y2="${y}"/>`,
      `<text x="${x(Math.max(high, 1)) + 8}" y="${y + 4}">${times(ratio)}</text>`,
    ].join('');
  });

  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" role="img">
<title>The speed of token-action as a multiple of each peer's</title>
<style>${STYLE}</style>
<rect class="page" width="${WIDTH}" height="${height}"/>
<text x="16" y="24" font-weight="600">Speed as a multiple of the peer's</text>
<text x="16" y="42" class="faint">Bar: median. Whisker: lowest to highest round. Both are cut at ${LONGEST}×.</text>
<line class="even" x1="${x(1)}" x2="${x(1)}" y1="${TOP - 4}" y2="${height - 8}" stroke-dasharray="3 3"/>
<text x="${x(1)}" y="${TOP - 8}" text-anchor="middle" class="faint">1×</text>
${bars.join('\n')}
</svg>
`;
}
