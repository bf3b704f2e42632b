// Records a call as a span and in metrics. Every attribute value is a fixed word, an error's class or code, or a
// purpose's name. Error messages, stacks and partition names are omitted, because they may contain customer data.

import { type Attributes, context, type MeterProvider, metrics, SpanStatusCode, trace } from '@opentelemetry/api';
import { nameOf } from '../../stores/wrapping/intercept.js';
import { report } from '../checks/redact.js';
import { type Store, TokenError, TokenStoreError } from '../index.js';

const SCOPE = 'token-action';

/**
 * The operations that count as a grant. Lookups and holds are excluded, because a spend follows and would be counted
 * twice.
 */
const GRANTING = new Set(['consume', 'spend', 'spendAll', 'use', 'auth.authenticate', 'auth.rotate', 'codes.verify']);

/** In seconds. The SDK's default buckets are meant for milliseconds. */
const BUCKETS = [0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

const OUTCOME = 'token_action.outcome';

function instrumentsOf(provider: MeterProvider) {
  const meter = provider.getMeter(SCOPE);
  return {
    provider,
    grants: meter.createCounter('token_action.grants', { unit: '{grant}', description: 'Calls that were granted.' }),
    refusals: meter.createCounter('token_action.refusals', {
      unit: '{refusal}',
      description: 'Calls that were refused, by reason.',
    }),
    duration: meter.createHistogram('token_action.operation.duration', {
      unit: 's',
      description: 'How long calls took.',
      advice: { explicitBucketBoundaries: BUCKETS },
    }),
  };
}

let instruments: ReturnType<typeof instrumentsOf> | undefined;

function measure(seconds: number, attributes: Attributes): void {
  // Instruments created before the SDK started never record anything, so recreate them when the provider changes.
  const provider = metrics.getMeterProvider();
  if (instruments?.provider !== provider) instruments = instrumentsOf(provider);
  const { [OUTCOME]: outcome, ...counted } = attributes;
  instruments.duration.record(seconds, attributes);
  if (outcome === 'granted') instruments.grants.add(1, counted);
  if (outcome === 'refused') instruments.refusals.add(1, counted);
}

const refusal = (reason: string): Attributes => ({ [OUTCOME]: 'refused', 'token_action.refusal.reason': reason });

function outcomeOfResult(operation: string, result: unknown): Attributes {
  const { ok, reason } = Object(result);
  return ok === false ? refusal(reason) : { [OUTCOME]: GRANTING.has(operation) ? 'granted' : 'ok' };
}

function outcomeOfThrown(error: unknown): Attributes {
  if (error instanceof TokenError) return refusal(error.reason);
  // The code of any other error may be the app's own text.
  const hasKnownCode = error instanceof TokenStoreError || Object(error).code === 'ERR_TOKEN_EXISTS';
  const type = hasKnownCode ? Object(error).code : error instanceof Error && error.constructor.name;
  return { [OUTCOME]: 'error', 'error.type': type || '_OTHER' };
}

interface Origin {
  readonly store: Store;
  readonly purpose: string | null;
  readonly layer: string | null;
}

/** Runs a step of the app's telemetry SDK. Returns `undefined` if the step throws. */
type Attempt = <T>(step: () => T) => T | undefined;

/** Returns an observer for `tokens.observe()`. An error in the SDK never changes a call's result, and is reported once. */
export function createObserver() {
  let hasWarned = false;
  const attempt: Attempt = (step) => {
    try {
      return step();
    } catch (error) {
      if (!hasWarned) report('OpenTelemetry failed to record a call, and further failures will not be reported', error);
      hasWarned = true;
      return undefined;
    }
  };
  // Auth and codes report each of their calls as one span, so their calls on internal records are skipped.
  return <T>(operation: string, origin: Origin, run: () => Promise<T>): Promise<T> =>
    origin.layer === null ? inSpan(operation, origin, run, attempt) : run();
}

async function inSpan<T>(operation: string, origin: Origin, run: () => Promise<T>, attempt: Attempt): Promise<T> {
  const { store, purpose } = origin;
  const known = { 'token_action.operation.name': operation, ...(purpose && { 'token_action.purpose': purpose }) };
  const span = attempt(() => trace.getTracer(SCOPE).startSpan(`token_action.${operation}`, { attributes: known }));
  const start = performance.now();

  function end(outcome: Attributes): void {
    // The store's name is read last, because a store given as a URL is opened by its first call.
    const attributes = { ...known, 'token_action.store.name': nameOf(store) ?? 'other', ...outcome };
    attempt(() => {
      if (outcome[OUTCOME] === 'error') span?.setStatus({ code: SpanStatusCode.ERROR });
      span?.setAttributes(attributes).end();
    });
    attempt(() => measure((performance.now() - start) / 1000, attributes));
  }

  // `run` must be called exactly once, even if the context manager throws before or after calling its callback.
  let running: Promise<T> | undefined;
  const runOnce = () => (running ??= (async () => run())());
  if (span) attempt(() => context.with(trace.setSpan(context.active(), span), runOnce));

  let result: T;
  try {
    result = await runOnce();
  } catch (error) {
    end(outcomeOfThrown(error));
    throw error;
  }
  end(outcomeOfResult(operation, result));
  return result;
}
