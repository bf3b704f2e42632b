// The files in these tests are invented, in the shapes that shops, survey tools and Wi-Fi portals export.

import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { each, imported, sample } from './importing.js';

const file = (name) => readFileSync(sample(name));
const NO_END = { forever: undefined };

/** Returns the tries of each stored code, or the error messages. */
async function triesOf(content, flags) {
  const result = await imported(content, flags);
  if (typeof result === 'string') return result;
  return Object.fromEntries(Object.entries(result).map(([code, { tries }]) => [code, tries]));
}

describe('columns that decide validity', () => {
  test.each([
    ['states.csv', {}, { CC33: 1 }],
    ['used-at.csv', {}, { BB22: 1 }],
    ['survey.csv', {}, { m8Zt2: 3 }],
    ['long-names.csv', {}, { BB22: 100 }],
    ['shop.csv', { column: ['code=Name'] }, { FIRST100: 60 }],
  ])('only the live codes of %s are stored', async (name, flags, expected) => {
    expect(await triesOf(file(name), { ...NO_END, ...flags })).toEqual(expected);
  });

  test('long headers give the dates and the limit for each actor', async () => {
    const fields = { startsAt: new Date('2041-01-01'), expiresAt: new Date('2041-02-01'), perActor: 3 };
    expect(await imported(file('long-names.csv'))).toEqual(each({ BB22: fields }));
  });

  test.each([
    ['Voucher Status', 'Not redeemed', 'REDEEMED'],
    ['state', 'new', 'void'],
    ['post_status', 'publish', 'trash'],
    ['isActive', '1', '0'],
    ['ENABLED', 't', 'f'],
    ['Valid', 'true', 'false'],
    ['is-used', '0', '1'],
    ['used', '', '2026-01-05'],
    ['Redeemed On', 'NULL', '5 Jan 2026'],
    ['redeemed_by', '', 'ann'],
    ['deleted_at', '\\N', '2026-01-05 10:00:00'],
    ['Disabled At', '', '1767607200'],
    ['blacklisted', 'N', 'Y'],
    ['expired', 'no', 'yes'],
    ['expired_at', '2041-01-01', '2020-01-01'],
    ['Checked In', 'no', 'yes'],
    ['Redeem By (UTC)', '2041-01-01 10:00', '2020-01-01 10:00'],
    ['VALIDTILL', '2041-01-01', '2020-01-01'],
    ['remaining_uses', '1', '0'],
    ['Number of times used', '0', '1'],
  ])('under "%s", "%s" is live and "%s" is not', async (header, live, dead) => {
    expect(await triesOf(`code,${header}\nA1,${live}\nB2,${dead}`)).toEqual({ A1: 1 });
  });

  test.each([
    ['current_balance', '25.00', '0.00'],
    ['quota', '1', '0'],
    ['uses_total', '10', '5'],
    ['Valid for', '30 days', '1 day'],
    ['Date', '2041-01-01', '2020-01-01'],
    ['campaign_end', '2041-01-01', '2020-01-01'],
    ['Gültig bis', '31.01.2041', '31.01.2020'],
    ['Eingelöst', 'nein', 'ja'],
    ['Lage', 'offen', 'eingelöst'],
    ['note', '', 'used'],
    ['campaign_status', 'running', 'closed'],
    ['Statut', 'en cours', 'terminé'],
    ['Validity', 'March 2041', 'March 2020'],
    ['used_in_order', '', 'R-17'],
    ['checkin', 'no', 'yes'],
    ['single_use', 'true', 'false'],
  ])('"%s" with "%s" and "%s" stops the import until it is declared as payload', async (header, first, second) => {
    const content = `code,${header}\nA1,${first}\nB2,${second}`;
    expect(await triesOf(content)).toMatch(
      new RegExp(`^1: "${header}" may hold .* --column '?payload=${header}'?\\.$`),
    );
    expect(await triesOf(content, { column: [`payload=${header}`] })).toEqual({ A1: 1, B2: 1 });
  });

  test.each([
    ['Name', 'Void', 'Ann'],
    ['description', 'Valid until used', 'Expired stock'],
    ['Discount', '10%', '0'],
    ['max_discount_amount', '50', '0'],
    ['Minimum Purchase Requirements', '30.0', ''],
    ['created_at', '2020-01-01', '2020-01-02'],
    ['Date Issued', '01/02/2020', ''],
    ['State', 'OK', 'CA'],
    ['state', 'New York', 'Texas'],
    ['emailstatus', 'OK', 'OptOut'],
    ['remindercount', '0', '2'],
    ['country', 'NO', 'SE'],
    ['account', '12', '13'],
    ['vendor', '7', '8'],
    ['user_id', '7', ''],
    ['partial_use', '1', '0'],
    ['Reserve quota', 'No', 'Yes'],
    ['free_shipping', 'yes', 'no'],
    ['individual_use', 'yes', 'no'],
    ['Download Limit', '2048', '0'],
    ['Redemption URL', 'https://example.com/a', ''],
    ['status', '', ''],
  ])('"%s" with "%s" and "%s" needs no flag', async (header, first, second) => {
    const codes = await imported(`code,${header}\nA1,${first}\nB2,${second}`);
    expect(codes).toEqual(each({ A1: { payload: first ? { [header]: first } : undefined }, B2: { tries: 1 } }));
  });

  test('an unknown state is asked about once, and --value answers', async () => {
    const content = 'code,status\nA1,1\nB2,2\nC3,1';
    expect(await triesOf(content)).toMatch(/^2: .* --value status:1=live.*\n3: .* --value status:2=live[^\n]*$/);
    expect(await triesOf(content, { value: ['status:1=live', 'status:2=used'] })).toEqual({ A1: 1, C3: 1 });
  });

  test('a balance is offered as the tries that are left', async () => {
    const content = 'code,balance\nA1,25.00\nB2,0.00';
    expect(await triesOf(content)).toContain('Add --column left=balance');
    expect(await triesOf(content, { column: ['left=balance'] })).toEqual({ A1: 25 });
  });

  test('--value with * covers unknown cells, and revives no known state', async () => {
    const balances = 'code,balance\nA1,25.50\nB2,0.00';
    expect(await triesOf(balances, { value: ['balance:0=used', 'balance:*=live'] })).toEqual({ A1: 1 });
    expect(await triesOf('code,status\nA1,sent\nB2,used', { value: ['status:*=live'] })).toEqual({ A1: 1 });
  });

  test('the date of a use ends a one-time code, and needs a count for a code with several tries', async () => {
    expect(await triesOf('code,max_uses,last_used_at\nA1,5,2026-01-05')).toMatch(/shows a use, but not how many/);
    expect(await triesOf('code,max_uses,times_used,last_used_at\nA1,5,2,2026-01-05')).toEqual({ A1: 3 });
  });

  test('"Used" and "Times Used" can be in one file', async () => {
    expect(await triesOf('code,Used,Times Used\nA1,No,0\nB2,Yes,1\nC3,No,1')).toEqual({ A1: 1 });
  });

  test('a file with leftover dates is never advised to add --until 30d', async () => {
    for (const header of ['Ablauf', 'created', 'x']) {
      const message = await imported(`code,${header}\nA1,2020-01-31`, NO_END);
      expect(message).toContain(`"${header}"`);
      expect(message).not.toContain('30d');
    }
  });

  test('a full export of a shop is read with its limits', async () => {
    const content = [
      'Name,Value,Value Type,Combines with Order Discounts,Times Used In Total,Applies Once Per Customer,Usage Limit Per Code,Status,Start,End',
      'GONE,-5.0,fixed_amount,false,100,true,100,Active,2020-01-01 00:00:00 -0500,',
      'OLD,-5.0,fixed_amount,false,3,false,,Expired,2020-01-01 00:00:00 -0500,2020-02-01 00:00:00 -0500',
      'SOON,-10.0,percentage,true,0,true,50,Scheduled,2041-01-01 00:00:00 -0500,',
      'OPEN,-10.0,percentage,true,4,false,10,Active,2020-01-01 00:00:00 -0500,',
    ].join('\n');
    expect(await imported(content, { column: ['code=Name'] })).toEqual(
      each({
        SOON: { tries: 50, perActor: 1, startsAt: new Date('2041-01-01T05:00Z') },
        OPEN: { tries: 6, perActor: Infinity },
      }),
    );
  });

  test('a full export of a survey tool needs no flag but its end', async () => {
    const content = [
      'tid,firstname,lastname,email,emailstatus,token,language,validfrom,validuntil,invited,reminded,remindercount,completed,usesleft',
      '1,,,a@example.com,OK,k3Fq9,en,,,2026-01-02 10:00,N,0,Y,-1',
      '2,,,b@example.com,OK,m8Zt2,en,,,2026-01-02 10:00,2026-01-09 10:00,1,N,1',
    ].join('\n');
    expect(await triesOf(content)).toEqual({ m8Zt2: 1 });
  });
});

describe('no limit', () => {
  test('an empty limit and a limit of 0 are questions, which --tries unlimited answers', async () => {
    expect(await imported(file('no-limit.csv'), NO_END)).toMatch(/^2: .* is empty.*\n4: .* is 0[^\n]*$/);
    const [ending, lasting] = [new Date('2041-02-01'), null].map((expiresAt) => ({ tries: Infinity, expiresAt }));
    expect(await imported(file('no-limit.csv'), { ...NO_END, tries: 'unlimited' })).toEqual(
      each({ AA11: ending, BB22: lasting, CC33: lasting, DD44: ending }),
    );
  });

  test('--tries N fills an empty limit, and does not revive a limit of 0', async () => {
    const content = 'code,max_uses\nA1,\nB2,0\nC3,NULL';
    expect(await triesOf(content, { tries: '3' })).toMatch(/^3: "max_uses" is 0/);
    expect(await triesOf(content, { tries: '3', value: ['max_uses:0=used'] })).toEqual({ A1: 3, C3: Infinity });
    expect(await triesOf('code,quantity\nA1,0', { tries: 'unlimited' })).toMatch(/^2: "quantity" is 0/);
  });

  test('an empty limit for each actor is a question only for a code with several tries', async () => {
    const header = 'code,usage_limit,usage_limit_per_user';
    expect(await triesOf(`${header}\nA1,1,`)).toEqual({ A1: 1 });
    expect(await triesOf(`${header}\nA1,5,`)).toMatch(/--per-actor unlimited/);
    expect(await imported(`${header}\nA1,5,0`, { 'per-actor': 'unlimited' })).toEqual(
      each({ A1: { perActor: Infinity } }),
    );
  });

  test('1.200 is named as ambiguous', async () => {
    expect(await triesOf('code;limit\nA1;1.200')).toMatch(/is ambiguous: 1\.200 could be 1200 or 1\.2\./);
  });
});

describe('text that is not a code', () => {
  test.each([
    [file('roll.txt'), ['k3fq9zz', 'm8zt2yy']],
    [file('pins.txt'), ['1234567', '2345678']],
    ['ID\n17\n18', ['17', '18']],
    ['Kod\nA1\nB2', ['A1', 'B2']],
    [`${'# a, b\n'.repeat(40)}code,tries\nA1,1\n# Roll 5\nB2,1`, ['A1', 'B2']],
    ['# code,tries\nA1,1', ['A1']],
    ['#,code\n1,A1', ['A1']],
    ['code\n#1001\n#1002', ['#1001', '#1002']],
    ['SUMMER\nWINTER', ['SUMMER', 'WINTER']],
    ['FALL\nSUMMER\nWINTER', ['FALL', 'SUMMER', 'WINTER']],
    ['Summer25\nWINTER2041', ['Summer25', 'WINTER2041']],
    ['summer\nwinter', ['summer', 'winter']],
    ['WELCOME\nSAVE10\n20OFF', ['20OFF', 'SAVE10', 'WELCOME']],
    ['KXPQMWZT\nK7PXM2QD', ['K7PXM2QD', 'KXPQMWZT']],
  ])('list %# has only its codes', async (content, codes) => {
    expect(Object.keys(await triesOf(content)).sort()).toEqual(codes);
  });

  test.each([
    ['ZUGANG\nK7PXM2QD\nM8ZT2YY4', /line 1 looks like a title/],
    ['Spring codes\nsummer\nwinter', /line 1 looks like a title/],
    ['0\nAB12\nCD34', /line 1 looks like a title/],
    ['code\n"1001,1002"', /^2: "code" looks like a list/],
    ['BATCH2041\n1234567\n2345678', /line 1 looks like a title/],
    ['A1\nB2\nExported on Monday', /^3: .* looks like a title or a note/],
    ['code,tries\nA1,1\n#B2,1', /^3: "code" begins with #/],
    ['code\n"[1001, 1002]"', /^2: "code" looks like a list/],
    ['code,tries\n(text),1', /^2: "code" looks like a list or a remark/],
    ['code,until\nA1,2041-01-31\nTotal,', /^3: "code" reads as a row of totals[^\n]*$/],
    ['code,note\nNULL,a', /^2: "code" is a placeholder/],
    ['code\n25-Mar', /^2: "code" was converted to a date/],
    ['code\n•••• 4711', /^2: "code" is masked/],
  ])('%j is refused', async (content, message) => {
    expect(await triesOf(content)).toMatch(message);
  });

  test('with --column code=1, an unknown header is not stored, and a row of data is not taken for a header', async () => {
    const flags = { column: ['code=1'] };
    expect(await triesOf('Zugang;Wert\nA1;5', flags)).toMatch(/^Line 1 looks like a header/);
    expect(await triesOf('A1,active\nB2,used\nC3,active', flags)).toMatch(/Column 2 may hold the state/);
    expect(await triesOf('A1,active\nB2,used', { column: ['code=1', 'status=2'] })).toEqual({ A1: 1 });
  });
});

describe('encodings', () => {
  const withCode = (hex) => Buffer.concat([Buffer.from('code\n'), Buffer.from(hex, 'hex')]);

  test.each([
    ['windows-1251', 'cbc5d2ce3235', 'ЛЕТО25'],
    ['windows-1250', '5a4e49af4b41', 'ZNIŻKA'],
    ['windows-1254', 'dd4e44dd52dd4d', 'İNDİRİM'],
    ['shift_jis', '89c43235', '夏25'],
  ])('a code in %s is a question, which --encoding answers', async (encoding, hex, code) => {
    expect(await triesOf(withCode(hex))).toMatch(/does not look right in windows-1252.*--encoding/);
    expect(await triesOf(withCode(hex), { encoding })).toEqual({ [code]: 1 });
  });

  test('Western European codes need no flag', async () => {
    const codes = ['GRÜßE', 'PROMOÇÃO', 'PÄÄSY', 'ÉTÉ25'];
    expect(Object.keys(await triesOf(Buffer.from(`code\n${codes.join('\n')}`, 'latin1'))).sort()).toEqual(codes);
  });

  test('an unknown or wrong --encoding is refused', async () => {
    expect(await triesOf('code\nA1', { encoding: 'klingon' })).toMatch(/^--encoding takes/);
    expect(await triesOf(withCode('cbc5'), { encoding: 'utf-8' })).toMatch(/^2: The row is not in the encoding/);
  });
});
