// What a column's header says about the column. `columns.ts` combines this with the column's cells.

/** The header in lower case, with only its letters and digits. */
export const squashed = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

const KIND = '(coupon|voucher|promo|promotion|discount|gift|giftcard|ticket|presale|access|invite|redemption|redeem)';
/** An optional first word that refers to the code itself, as in `coupon_end_date`. */
const OWN = '(coupon|voucher|promo|promotion|discount|giftcard|token|offer)?(code)?';
const USES = '(uses?|usages?|redemptions?|redeems|tries|claims|activations)';
const USED = '(used|redeemed|claimed|consumed|scanned)';
const MAX = '(max|maximum|allowed)';
const LIMIT = `(${MAX}(numberof)?${USES}(count)?|${USES}(limit|allowed|max))`;
const ACTOR = '(user|customer|person|member|client|account|email|actor)';
const NUMBER = '(numberof|noof|num)';
const ZONE = '(utc|gmt)?';
const WHEN = `(date|time|datetime|timestamp|at|on)?${ZONE}`;
const IS = `${OWN}(is|has|was|hasbeen)?`;

/** Fields that one column at most can hold. Each pattern must match a whole `squashed` header. */
const FIELD_NAMES = {
  code: `${KIND}?codes?|${KIND}(number|no)|coupons?|vouchers?|barcodes?|tokens?|serial(number)?`,
  tries: `tries|limit|quantity|qty|${OWN}(total)?${LIMIT}(total|per(coupon|code))?|${USES}per(coupon|code)`,
  used: `${OWN}(used|redeemed|(total|${NUMBER})?times${USED}(count|(in)?total)?|(${USED}|${USES})count|${USED}times)`,
  left: `${OWN}(${USES}(left|remaining)|remaining(${USES})?)`,
  'per-actor': `${OWN}((${LIMIT}|${USES}|limit|max|quantity)?per${ACTOR}(${LIMIT}|limit)?|(applies)?onceper${ACTOR})`,
  from: `from(date)?|${OWN}((valid|active)from(date)?${ZONE}|(starts?|begins?)${WHEN}|date(start|from)|notbefore)`,
  until:
    `todate|${OWN}((valid)?(until|till|thru|through)${WHEN}|(validto|(redeem|use)by|notafter)${WHEN}|` +
    `(ends?|expires?|expiry|expiration)${WHEN}|date(end|to|expires|(of)?expir(y|ation))${ZONE})`,
};

/** Columns that say whether a code still works. A file may have any number of them. */
const STATE_NAMES = {
  status: `(${OWN}|post|${USES})(status|state)`,
  active: `${IS}(active|enabled|valid|live|usable|redeemable|published|unused)`,
  disabled: `${IS}(disabled|inactive|deactivated|revoked|cancell?ed|deleted|void|voided|blocked|blacklisted|suspended|paused|archived|refunded)${WHEN}`,
  expired: `${IS}expired${WHEN}`,
  'used-up': `${IS}(${USED}|usedup|exhausted|voted|checkedin|completed${WHEN})`,
  'last-use': `${OWN}((last|first)?${USED}(${WHEN}|by(${ACTOR})?(id)?)|date(last)?${USED}|(redemption|usage|use)date)`,
};

export type NamedField = keyof typeof FIELD_NAMES;
export type StateRole = keyof typeof STATE_NAMES;

function matcher<Key extends string>(names: Record<Key, string>): (header: string) => Key | undefined {
  const patterns = Object.entries<string>(names).map(([key, name]) => [key as Key, new RegExp(`^(${name})$`)] as const);
  return (header) => {
    const name = squashed(header);
    return patterns.find(([, pattern]) => pattern.test(name))?.[0];
  };
}

export const fieldNamed = matcher(FIELD_NAMES);
export const stateNamed = matcher(STATE_NAMES);

/** Returns a test for headers that contain one of the words, also when joined to a common word as in `isvalid`. */
function anyWord(...lists: string[]): (text: string) => boolean {
  const common = '(is|has|date|time|at|on|by|per|total|num|current|last|user|coupon|voucher|code|email){0,2}';
  const pattern = new RegExp(`(^| )${common}(${lists.join(' ').replaceAll(' ', '|')}){1,3}${common}( |$)`, 'u');
  return (text) => {
    const spaced = text.slice(0, 100).replace(/(?<=\p{Ll})(?=\p{Lu})/gu, ' ');
    const unaccented = spaced.normalize('NFKD').replace(/\p{M}/gu, '');
    return pattern.test(unaccented.toLowerCase().replace(/\P{L}+/gu, ' '));
  };
}

/** Says what has happened to the code. `import` asks about other languages, and does not interpret them. */
export const mentionsEvent = anyWord(
  'used redeemed claimed consumed spent scanned voted attended check(ed)?in expired revoked cancell?ed disabled deactivated voided',
  'eingeloe?st benutzt verwendet verbraucht abgelaufen gesperrt storniert inaktiv utilisee?s? annulee? desactivee?',
  'usad[oa] canjead[oa] caducad[oa] vencid[oa] expirad[oa] utilizad[oa] inactiv[oa] usato utilizzato scaduto',
  'gebruikt verlopen wykorzystany использован[оа]? погашен истек 已使用 已过期 使用済み?',
  'statut zustand situacao статус 状态 状態',
);

/** Refers to validity, whatever other words the header has. */
export const mentionsValidity = anyWord(
  'expir[a-z]* exp deadline validity ttl balance remaining redemptions? redeems? uses tries activated activation',
  'gu?e?ltig[a-z]* ablauf[a-z]* einloe?sung[a-z]* guthaben restwert aktiv valable validite utilisations? solde actif',
  'caducidad vencimiento vigencia validade usos saldo activo ativo scadenza attivo geldig[a-z]* vervaldatum wazn[a-z]*',
  'срок деиств[а-я]* активен остаток 有效期至? 有効期限',
);

/** Refers to a state, a period, a count or a limit, which may or may not belong to the code. */
export const mentionsLimit = anyWord(
  'status state valid invalid active inactive enabled available locked banned closed finished done',
  'starts? begins? ends? ending until till thru use usages? limit max maximum quota cap capacity allowed',
  'count counter times left quantity qty seats credits attempts scans claims once reusable unlimited',
  'anzahl von bis ende beginn etat debut fin limite estado desde hasta inicio cantidad stato',
  'лимит количество',
);

/** Shows that the limit or the status belongs to something else, as in `max_discount` or `email_status`. */
export const mentionsOtherSubject = anyWord(
  'amount discount value price percent percentage spend purchase order cart basket subtotal min minimum items? products?',
  'individual partial reserve bypass guests hours? e?mail sms reminder delivery shipping billing address marital age',
  'upload download up down data bytes? [kmg]b [kmg]bps speed rate bandwidth traffic qos devices? minutes',
);

/** Names a date that does not decide validity. */
export const mentionsHarmlessDate = anyWord(
  'created? creation generated issued? added add updated? upd modified changed edited imported exported printed post',
  'sent invited reminded delivered delivery purchased? bought sold order ordered paid payment invoice',
  'birth birthday birthdate born dob joined registered registration signup since login event show',
  'erstell[a-z]* angelegt cree creado creacion criado creato aangemaakt создан[а-я]*',
);

/** Names a column of labels, whose cells may be words such as "used" without describing the code. */
export const mentionsLabel = anyWord('name firstname lastname title description condition category product e?mail');
