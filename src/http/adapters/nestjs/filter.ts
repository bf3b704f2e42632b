import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, HttpException } from '@nestjs/common';
import { brand } from '../../../checks/copies.js';
import { TokenError, TokenStoreError } from '../../../index.js';
import { fromNode } from '../../../request/incoming.js';
import type { Answer } from '../../answers.js';
import { answerToError } from '../../guards/auth-gate.js';
import { exchangeOf, send } from './platform.js';

/** A guard's answer. To any other filter it is an ordinary `HttpException`. */
export class AnswerException extends HttpException {
  static {
    brand(AnswerException, 'AnswerException');
  }

  readonly answer: Answer;

  constructor(answer: Answer) {
    const { status, headers, body } = answer;
    super(body && headers['content-type']?.includes('json') ? JSON.parse(body) : STATUS_CODES[status], status);
    this.answer = answer;
  }
}

/**
 * Answers a `TokenError` with 404 or 401, and a `TokenStoreError` with 503. `TokenActionModule` installs it.
 *
 * @example
 * app.useGlobalFilters(new CatchEverythingFilter(), new TokenErrorFilter());
 */
export class TokenErrorFilter {
  static {
    Catch(TokenError, TokenStoreError, AnswerException)(TokenErrorFilter);
  }

  catch(error: unknown, host: ArgumentsHost): void {
    // GraphQL and the other transports have no status, and report errors in their own way.
    if (host.getType() !== 'http') throw error;
    const exchange = exchangeOf(host, 'TokenErrorFilter');
    const answer = error instanceof AnswerException ? error.answer : answerToError(fromNode(exchange.request), error);
    if (!answer) throw error;
    send(exchange, answer);
  }
}
