// Classifies errors by SQLSTATE, because Postgres translates the message and severity according to lc_messages.

export const codeOf = (error: unknown): string => String(Object(error).code);

/**
 * The codes which mean that Postgres rolled the statement back. Any other error may arrive after the commit: a broken
 * connection, a shutdown, a full disk, a timeout that ends the session, or 40003, "statement completion unknown".
 */
const ROLLED_BACK = /^(?!40003|25P0[34])((0A|2[0-9BDF]|3[489BDF]|4[024]|5[45]|P0)[0-9A-Z]{3}|53[234]00|57014)$/;

export const wasRolledBack = (error: unknown): boolean => ROLLED_BACK.test(codeOf(error));

/** A serialization failure or a deadlock. A retry of the same statement may succeed. */
export const isConflict = (error: unknown): boolean => /^40(001|P01)$/.test(codeOf(error));

export const isLockTimeout = (error: unknown): boolean => codeOf(error) === '55P03';

/** An error that the data of a single row, or a constraint, can cause. */
export const isAboutData = (error: unknown): boolean => /^(2[23]|54|P0)...$/.test(codeOf(error));

export const isInFailedTransaction = (error: unknown): boolean => codeOf(error) === '25P02';

/** A change was sent to a standby, or in a read-only transaction. */
export const isReadOnly = (error: unknown): boolean => codeOf(error) === '25006';

export const isUndefinedTable = (error: unknown): boolean => codeOf(error) === '42P01';
