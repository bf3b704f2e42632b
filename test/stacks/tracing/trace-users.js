// node trace-users.js <Redis URL> <default|private>: several users create and spend a token at the same time, each in
// a trace of their own. Prints each user's token id and the spans of that user's trace.

const { context, trace } = require('@opentelemetry/api');
const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { IORedisInstrumentation } = require('@opentelemetry/instrumentation-ioredis');
const { TracerProvider, InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace');

const [store, setting] = process.argv.slice(2);
const exporter = new InMemorySpanExporter();
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] }));

const instrumentation =
  setting === 'default'
    ? new IORedisInstrumentation()
    : new IORedisInstrumentation({ dbStatementSerializer: (command) => command });
registerInstrumentations({ instrumentations: [instrumentation] });

// Loaded last, because the instrumentation patches ioredis when ioredis is first required.
const { createTokens } = require('token-action');
const { instrument } = require('token-action/otel');

async function main() {
  const tokens = createTokens({ store, until: '1h' });
  instrument(tokens);
  await tokens.find('connect');

  const visit = (name) =>
    trace.getTracer('app').startActiveSpan('request', async (request) => {
      const { id } = await tokens.for(`${name}-subject`).tries(5).with(`${name}-payload`);
      await tokens.consumeOrFail(id, { by: `${name}-actor`, spendKey: `${name}-key` });
      request.end();
      return { name, id, traceId: request.spanContext().traceId };
    });
  const users = await Promise.all(Array.from({ length: 20 }, (_, index) => visit(`user${index}`)));
  await tokens.close();

  const spansOf = (traceId) =>
    exporter
      .getFinishedSpans()
      .filter((span) => span.spanContext().traceId === traceId)
      .map(({ name, attributes, events, status }) => ({ name, attributes, events, status }));
  console.log(JSON.stringify(users.map((user) => ({ ...user, spans: spansOf(user.traceId) }))));
}

main();
