// OpenRouter. A model's id has the form VENDOR/MODEL.

import { claudeRequestFormat } from './anthropic.ts';
import type { PriceListing, Provider, RequestFormat } from './provider.ts';
import { endingInApiVersion } from './variables.ts';

const VARIABLES = { key: 'OPENROUTER_API_KEY', address: 'OPENROUTER_BASE_URL' };

export const openrouter: Provider = {
  secretVariables: [VARIABLES.key],
  priceListings,
  requestFormat,
  connect(id, { address, requiredKey }) {
    const baseURL = endingInApiVersion(address(VARIABLES.address, 'https://openrouter.ai/api'), 'v1');
    const apiKey = requiredKey(VARIABLES.key);
    return {
      baseURL,
      apiKey,
      variables: VARIABLES,
      async createModel(fetch) {
        const { createOpenRouter } = await import('@openrouter/ai-sdk-provider');
        return createOpenRouter({ baseURL, apiKey, fetch, compatibility: 'strict' }).chat(id);
      },
    };
  },
};

/** OpenRouter charges the vendor's own price for these vendors' models. It writes Claude's versions with a dot. */
function priceListings(id: string): PriceListing[] {
  const [, vendor, model = ''] = /^(anthropic|openai|google)\/((?:claude-|gpt-\d|o\d|gemini-).*)/.exec(id) ?? [];
  const listed = { seller: 'openrouter', id };
  if (!vendor) return [listed];
  return [{ seller: vendor, id: vendor === 'anthropic' ? model.replaceAll('.', '-') : model }, listed];
}

function requestFormat(id: string): RequestFormat {
  const claude = id.startsWith('anthropic/') ? claudeRequestFormat(id) : undefined;
  return {
    options: ({ effort }) => effort && { openrouter: { reasoning: { effort } } },
    cacheMark: claude?.cacheMark,
    // Some of the hosts behind OpenRouter stop calling tools when they get a schema.
    structuredOutput: 'without_tools',
    schemaLimits: claude?.schemaLimits ?? { optionalProperties: 0 },
  };
}
