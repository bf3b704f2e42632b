import { context, metrics, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { onTestFinished } from 'vitest';

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** OpenTelemetry's SDK for this test. It exports to memory. `processors` are further span processors. */
export function startTelemetry(...processors) {
  const [exporter, reader] = [new InMemorySpanExporter(), new Reader()];
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const spanProcessors = [new SimpleSpanProcessor(exporter), ...processors];
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  onTestFinished(() => {
    for (const api of [context, trace, metrics]) api.disable();
  });

  const collect = async () => (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  return {
    spans: () => exporter.getFinishedSpans(),
    collect,

    /** A counter's values, by operation and reason. */
    async counts(name) {
      const points = (await collect()).find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
      const label = (of) => `${of['token_action.operation.name']} ${of['token_action.refusal.reason'] ?? ''}`.trim();
      return Object.fromEntries(points.map(({ attributes, value }) => [label(attributes), value]));
    },
  };
}
