import type { Provider, RequestFormat } from './provider.ts';
import { endingInApiVersion } from './variables.ts';

const VARIABLES = { key: 'ANTHROPIC_API_KEY', address: 'ANTHROPIC_BASE_URL' };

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
  secretVariables: [VARIABLES.key],
  priceListings: (id) => [{ seller: 'anthropic', id }],
  requestFormat: claudeRequestFormat,
  connect(id, { address, requiredKey }) {
    const baseURL = endingInApiVersion(address(VARIABLES.address, 'https://api.anthropic.com'), 'v1');
    const apiKey = requiredKey(VARIABLES.key);
    return {
      baseURL,
      apiKey,
      variables: VARIABLES,
      async createModel(fetch) {
        const { createAnthropic } = await import('@ai-sdk/anthropic');
        return createAnthropic({ baseURL, apiKey, fetch }).messages(id);
      },
    };
  },
};
