import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { createTokens, typedIds } from 'token-action';
import { describe, expect, test } from 'vitest';
import { commandLine, jsonOf, shellCommand } from '../support/command-line.js';
import { codesIn, each, imported, SALE, sample } from './importing.js';

const THREE = {
  'SPRING-10': {
    tries: 100,
    startsAt: new Date('2041-03-01'),
    expiresAt: new Date('2041-04-01'),
    payload: { Discount: '10%' },
  },
  '004711': { tries: 1, startsAt: null, expiresAt: new Date('2041-12-31T18:00Z'), payload: { Discount: '5,00 €' } },
  CAFÉ_5: { tries: 1, startsAt: null, expiresAt: new Date('2042-01-01'), payload: { Discount: '5' } },
};

describe('a file as people save it', () => {
  const plain = readFileSync(sample('plain.csv'), 'utf8');
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const split = (delimiter) => plain.replace(/,(?!00 €)/g, delimiter);

  test.each(
    Object.entries({
      'plain.csv': plain,
      'spreadsheet.csv': readFileSync(sample('spreadsheet.csv')),
      'tabs in UTF-16': utf16(`\ufeff${split('\t')}`),
      'big-endian UTF-16 with no mark': utf16(plain).swap16(),
      'a BOM and a sep= line': `\ufeffsep=~\r\n${split('~')}`,
      'old Mac line ends': plain.replaceAll('\n', '\r'),
      'spaces after commas': split(', '),
      'a title that is the name of a column': `Vouchers\n"Spring" list,,\n\n${plain}`,
      'other headers': plain.replace(/.*/, 'couponCode,"Usage\nlimit",startTime,VALID UNTIL,Discount'),
      'American dates': plain.replace(/2041-0?(\d+)-0?(\d+)/g, '$1/$2/41').replace('18:00:00', '6:00 PM'),
      'named months': plain.replace('2041-03-01', '1-Mar-41').replace('2041-03-31', '"March 31, 2041"'),
      'zeros kept by a formula': plain.replace('004711', '="004711"'),
      'an accent only after the first chunk': Buffer.from(
        readFileSync(sample('spreadsheet.csv'), 'latin1').replace(';;;;', `${' '.repeat(70_000)};;;;`),
        'latin1',
      ),
    }),
  )('%s gives the same three codes', async (_, content) => {
    expect(await imported(content)).toEqual(each(THREE));
  });

  test('a bare list has a code on each line', async () => {
    const codes = await imported(readFileSync(sample('bare.txt')));
    expect(Object.keys(codes).sort()).toEqual(['40012345678', 'K7PX-M2QD', 'K7PX-M2QF']);
  });

  test('a cell may hold any number of other separators', async () => {
    const note = 'a;b|'.repeat(2000);
    expect(await imported(`code,note\nA1,${note}`)).toEqual(each({ A1: { payload: { note } } }));
  });

  test('--column names a column by its header or its number', async () => {
    const expected = each({ A1: { tries: 3 } });
    expect(await imported('Gutschein;Anzahl\nA1;3', { column: ['code=gutschein', 'tries=Anzahl'] })).toEqual(expected);
    expect(await imported('3,A1', { column: ['code=2', 'tries=1'] })).toEqual(expected);
  });

  test('what was used comes off the tries, and "Uses" beside a limit is what was used', async () => {
    const codes = await imported(
      'code,uses,max uses\nA,2,"1,000"\nB,yes,unlimited\nC,7,5\nD,3,unlimited\nE\nF,0,1.00E+02',
      { tries: '1' },
    );
    expect(codes).toEqual(each({ A: { tries: 998 }, D: { tries: Infinity }, E: { tries: 1 }, F: { tries: 100 } }));
  });

  test('an end date lasts through its day in the time zone, unless it has a time', async () => {
    const content = 'code,ends\nA,2041-03-31\nB,2041-03-31 18:00\nC,2041-03-31T18:00:00Z';
    const ends = { A: '2041-03-31T22:00Z', B: '2041-03-31T16:00Z', C: '2041-03-31T18:00Z' };
    const codes = await imported(content, { 'time-zone': 'Europe/Paris' });
    for (const [code, end] of Object.entries(ends)) expect(codes[code].expiresAt).toEqual(new Date(end));
  });

  test('the order of day and month comes from any row of the file, or from --dates', async () => {
    const either = readFileSync(sample('either-way.csv'), 'utf8');
    expect(await imported(either)).toMatch(/^2: .* Add --dates dmy or --dates mdy\.$/);
    expect((await imported(either, { dates: 'dmy' }))['A-1000'].expiresAt).toEqual(new Date('2041-04-04'));
    expect((await imported(`${either}B,12/31/2041`))['A-1000'].expiresAt).toEqual(new Date('2041-03-05'));
  });
});

test.each([
  ['lost digits', readFileSync(sample('mangled.csv')), /^3: "barcode" has lost its digits[^\n]*$/],
  ['both orders of dates', 'code,ends\nA,31/12/2041\nB,12/31/2041', /^3: "ends" is not a date with the day first/],
  [
    'a day that does not exist',
    'code,ends\nA,2041-02-30 10:00\nB,tomorrow\nC,51591',
    /^2: .*not a date.*\n3: .*not a date.*\n4: .*Format the column/,
  ],
  ['an end before the start', 'code,from,until\nA,2041-05-01,2041-04-01', /^2: The code would end before it starts/],
  ['a fault after a cell of two lines', 'code,note,tries\r\nA,"x\r\ny",1\r\nB,,1.000', /^4: "tries" is ambiguous/],
  [
    'a code twice',
    `code\n${Array.from({ length: 3000 }, (_, n) => `A${n}`).join('\n')}\nA0`,
    /^3002: The code is the same as on line 2\.$/,
  ],
  ['a row of totals', 'code,tries\nA,1\nTotal,1', /^3: "code" reads as a row of totals/],
  ['a row of marks', '```\ncode,tries\nA,1\n```', /^4: "code" has no letter or digit/],
  ['a NUL in a code', 'code\nA\x001', /^2: "code" has a line break, a control/],
  ['a row with no code', 'code,tries\n,1', /^2: "code" is empty/],
  ['a shifted row', 'code,off\nA,5,00', /^2: The row has more cells/],
  ['an open quote', 'code,note\nA,1\nB,"5 inch\nC,"x"\n', /^3: A quote is never closed/],
  [
    'two encodings',
    Buffer.concat([Buffer.from('code\nÉÉ1\n'), Buffer.from('É2', 'latin1')]),
    /^3: The row is not in the encoding/,
  ],
  ['a long code', `code\n${'A'.repeat(257)}`, /^2: .* the limit is 256/],
  ['a large payload', `code,note\nA,1\nB,${'x'.repeat(300_000)}`, /^3: .*262,?144/],
  [
    'a row of commas',
    `code\nA1\n${' '.repeat(70_000)}${','.repeat(3_000_000)}`,
    /^3: The row has more than 1,000,000 characters/,
  ],
  ['an unknown header', 'Gutschein\nA1\nA2', /^No column is known to hold the codes/],
  ['a code that may be a header', 'A1\nVOUCHER\nA2', /^Line 2 may be the header/],
  ['two columns of codes', 'coupon,barcode\nA,1', /Choose one with --column code=NAME/],
  ['too many columns', `code${',x'.repeat(1000)}`, /has 1001 columns, and the limit is 1000/],
  ['a time with no date', 'code,ends\nA,12:00 +0200', /^2: "ends" is not a date/],
  ['a workbook', 'PK\x03\x04', /Save the sheet as CSV/],
])('a file with %s is refused, and nothing is stored', async (_, content, message) => {
  expect(await imported(content)).toMatch(message);
});

test('all faults are listed in one run, by their lines and with no code', async () => {
  const cli = commandLine();
  const args = ['import', sample('faults.csv'), '--until', '1d', '--typed', ...SALE];

  const [plain, json] = await Promise.all([cli(...args), cli(...args, '--json')]);

  expect([plain.code, plain.stdout, await codesIn(cli.tokens())]).toEqual([2, '', {}]);
  expect(plain.stderr.split('\n').slice(0, 3)).toEqual([
    'Line 3: "tries" is not a whole number from 0 up.',
    'Line 4: The code reads the same as on line 2.',
    'The file has 2 errors. Nothing was stored.',
  ]);
  expect(JSON.parse(json.stderr)).toMatchObject({ code: 'ERR_MISUSE', faults: [{ line: 3 }, { line: 4 }] });
});

test('a row that never ends is refused before its pipe does', async () => {
  const endless = `(echo code; yes | tr -d '\\n') | ${shellCommand('import', '-', '--forever')}`;
  expect(await commandLine().shell(endless)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Line 2: The row has more than'),
  });
});

test('a dry run stores nothing, and a second import revives no code', async () => {
  const cli = commandLine();
  const vouchers = cli.tokens({ generator: typedIds() });
  const file = 'code,used,ends\nAB-1,0,\nAB-2,0,\nAB-3,0,\nAB-4,1,\nAB-5,0,2001-01-01';
  const run = async (...flags) =>
    jsonOf((await cli.piping(file, 'import', '-', '--until', '30d', '--typed', '--json', ...SALE, ...flags)).stdout);

  expect(await run('--dry-run')).toMatchObject([{ imported: 3, existing: 0, ended: 1, used: 1 }]);
  expect(await run()).toMatchObject([{ imported: 3, existing: 0, ended: 1, used: 1 }]);
  await vouchers.consumeOrFail('ab 1');
  await vouchers.revoke('ab2');
  expect(await run()).toMatchObject([{ imported: 0, existing: 3, ended: 1, used: 1 }]);

  expect(await vouchers.count({ resource: 'sale' })).toEqual({ active: 1, consumed: 1, expired: 0 });
});

test('an end that counts from now revives no used code, however late the import is run again', async () => {
  let now = Date.now();
  const tokens = createTokens({ store: 'memory', clock: () => now });
  const flags = { forever: undefined, until: '30d' };
  await imported('code,ends\nA1,\nA2,', flags, tokens);
  await tokens.consumeOrFail('A1');

  now += 400 * 86_400_000;
  await tokens.prune();

  expect(await imported('code,ends\nA1,\nA2,', flags, tokens)).toEqual(
    each({ A1: { status: 'consumed' }, A2: { status: 'expired' } }),
  );
});

test('a dry run in a pipe and --json show how each column was read, and a guessed encoding is named', async () => {
  const cli = commandLine();
  const file = Buffer.from('Voucher,Status,Note\nCAFÉ,active,a\nB2,disabled,b', 'latin1');
  const run = (...flags) => cli.piping(file, 'import', '-', '--forever', ...flags);

  const [dry, json] = await Promise.all([run('--dry-run'), run('--json')]);

  expect(dry.stdout).toBe('imported\t1\nexisting\t0\nended\t0\nused\t0\ndisabled\t1\n');
  expect(dry.stderr).toMatch(/windows-1252 was assumed.*\ncode: +Voucher\nstatus: +Status\npayload: +Status, Note\n/);
  expect(JSON.parse(json.stdout)).toMatchObject({
    imported: 1,
    columns: { code: 'Voucher', status: ['Status'], payload: ['Status', 'Note'] },
    encoding: 'windows-1252',
  });
});

test('a terminal is shown the progress, and which column was taken for what', async () => {
  const cli = commandLine();
  writeFileSync(
    join(cli.folder, 'codes.csv'),
    `Voucher,\x1b[2J\n${Array.from({ length: 1000 }, (_, n) => `A${n}`).join('\n')}`,
  );

  const { stdout } = await cli.onTerminal(shellCommand('import', 'codes.csv', '--forever')).ended;

  expect(stdout).toContain('[##########..........] 512 of 1,000');
  expect(stdout).toContain('code:      Voucher\r\npayload:   \\u001b[2J\r\nencoding:  utf-8\r\n');
  expect(stdout).toContain('imported  1,000\r\n');
});

describe('export', () => {
  test('no cell is a formula, and import reads back the same tokens', async () => {
    const [cli, other] = [commandLine(), commandLine()];
    const tokens = cli.tokens();
    const sale = tokens.about('sale');
    const odd = [
      '=1+1',
      '+1',
      '-1',
      '@a',
      "'a",
      "''",
      '1E+5',
      '004711',
      ' a ',
      '\t=a',
      'a;=b',
      "a;'b",
      'a\r\n=b',
      '"',
      '="x"',
      'a,b',
      'Total',
      '# a',
      '#a',
      'NULL',
      '[1, 2]',
      'two words',
      'code',
      '＝1',
      '\ufffd',
    ];
    await Promise.all(odd.map((id) => sale.as(id).for(id).with(id)));
    await sale
      .as('rules')
      .tries(Infinity)
      .perActor(2)
      .from('2001-01-01')
      .forever()
      .with({ a: [1, null, ';=x'] });
    await sale.as('negative').with(-1);
    await tokens.purpose('gift').about('sale').as('gift').until('2041-01-01');
    await tokens.update(await sale.as('paused'), { paused: true });
    await tokens.consume(await sale.as('partly').tries(3));
    const before = await codesIn(tokens);
    await tokens.consume(await sale.as('used'));
    await tokens.revoke(await sale.as('revoked'));

    const exported = await cli('export', ...SALE);
    const read = await other.piping(exported.stdout, 'import', '-', '--json');

    const cells = [...parse(exported.stdout).flat(), ...exported.stdout.split(/[;\t\r\n]/)];
    expect([exported.stderr, cells.filter((cell) => /^[ "]*[=+\-@＝]/.test(cell))]).toEqual(['', []]);
    expect([read.stderr, ...jsonOf(read.stdout)]).toMatchObject([
      '',
      { imported: odd.length + 5, existing: 0, ended: 0, used: 1 },
    ]);
    expect(await codesIn(other.tokens())).toEqual(before);
  });

  test('codes that a spreadsheet would convert are marked as text, and other codes are not', async () => {
    const cli = commandLine();
    const marked = ['004711', '12E3', 'MAR25', '1-2', '4006381333931', '1.50', '10%', 'true', '5PM', '3/4/41'];
    const unmarked = ['4711', 'MARCO25', 'K7PX-M2QD', '34679-34679', 'CAFÉ'];
    await cli
      .tokens()
      .about('sale')
      .createMany([...marked, ...unmarked]);

    const [plain, withBom] = await Promise.all([cli('export', ...SALE), cli('export', ...SALE, '--bom')]);

    const codes = parse(plain.stdout, { columns: true }).map(({ code }) => code);
    expect(codes.sort()).toEqual([...marked.map((code) => `'${code}`), ...unmarked].sort());
    expect(withBom.stdout).toBe(`\ufeff${plain.stdout}`);
    expect(Object.keys(await imported(withBom.stdout)).sort()).toEqual([...marked, ...unmarked].sort());
  });

  test('it says what it had to leave out', async () => {
    const cli = commandLine();
    const tokens = cli.tokens();
    await tokens.hold(await tokens.about('sale').as('A1').tries(3).forever(), { spendKey: 'order', until: '15m' });
    await tokens.about('sale').with({ at: new Date(0) });
    await tokens.purpose('hashed', { hash: true }).about('sale');

    const { code, stdout, stderr } = await cli('export', ...SALE);

    expect([code, parse(stdout).length]).toEqual([1, 3]);
    expect(stdout).toContain('\nA1,2,,never,');
    expect(stderr).toMatch(/^1 token had tries on hold.*\n1 token had a payload.*\n1 token could not be exported.*\n$/);
  });
});
