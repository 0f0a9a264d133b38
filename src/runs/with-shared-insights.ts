import {
  type ExchangeContext,
  type InsightExchange,
  prepareSharedSuggestions,
  shareInsights,
  withSharedSuggestions,
} from '../learning/shared-insights.ts';
import type { IntentResult } from './handle-intent.ts';
import type { Intent } from './intent.ts';
import type { Platform } from './ports.ts';

/** Lets `handle` handle the intent. It adds other repositories' suggestions to `insights`, and shares this one's insights. */
export async function withSharedInsights(
  { platform, intent, exchange }: { platform: Platform; intent: Intent; exchange?: InsightExchange },
  handle: () => Promise<IntentResult>,
): Promise<IntentResult> {
  if (!exchange || intent.type === 'help') return handle();
  const { store, repository, execution } = platform;
  const readContext = async (): Promise<ExchangeContext> => ({
    store,
    exchange,
    model: execution.model,
    config: await repository.readConfig(),
  });
  const suggestions =
    intent.type === 'insights' ? await prepareSharedSuggestions(await readContext(), intent.request) : [];
  const result = await handle();
  if (!platform.signal.aborted) await shareInsights(await readContext());
  const replies = result.replies.map((reply) =>
    reply.kind === 'insights' ? { ...reply, report: withSharedSuggestions(reply.report, suggestions) } : reply,
  );
  return { ...result, replies };
}
