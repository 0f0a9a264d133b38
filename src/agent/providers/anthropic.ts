import { ensureInstalled } from '../../on-demand.ts';
import { connectWithKey } from './connect-with-key.ts';
import type { Provider, RequestFormat } from './provider.ts';
import { endingInApiVersion } from './variables.ts';

/** Claude has no structured output before version 4.5. */
const OLD_CLAUDE = /claude-(?:[23]|(?:sonnet|opus)-4(?:-[01])?(?:$|[-@]\d{8}))/;

export function claudeRequestFormat(id: string): RequestFormat {
  return {
    // In any other mode, the SDK may ask for JSON by forcing a tool call, which recent models reject.
    // Tool streaming is off, because some gateways reject the field that it adds to each tool.
    options: ({ effort }) => ({ anthropic: { effort, structuredOutputMode: 'outputFormat', toolStreaming: false } }),
    cacheMark: { anthropic: { cacheControl: { type: 'ephemeral' } } },
    structuredOutput: OLD_CLAUDE.test(id) ? 'never' : 'always',
    // The documented limit is 24 optional properties, but a schema with more than 10 can be too complex to compile.
    schemaLimits: { optionalProperties: 10, unions: 16 },
  };
}

export const anthropic: Provider = {
  priceListings: (id) => [{ seller: 'anthropic', id }],
  requestFormat: claudeRequestFormat,
  ...connectWithKey({
    keyVariables: ['ANTHROPIC_API_KEY'],
    addressVariable: 'ANTHROPIC_BASE_URL',
    defaultAddress: 'https://api.anthropic.com',
    withVersion: (address) => endingInApiVersion(address, 'v1'),
    async createModel(id, settings) {
      await ensureInstalled('@ai-sdk/anthropic');
      const { createAnthropic } = await import('@ai-sdk/anthropic');
      return createAnthropic(settings).messages(id);
    },
  }),
};
