// OpenRouter. A model's id has the form VENDOR/MODEL.

import { ensureInstalled } from '../../on-demand.ts';
import { claudeRequestFormat } from './anthropic.ts';
import { connectWithKey } from './connect-with-key.ts';
import type { PriceListing, Provider, RequestFormat } from './provider.ts';
import { endingInApiVersion } from './variables.ts';

export const openrouter: Provider = {
  priceListings,
  requestFormat,
  ...connectWithKey({
    keyVariables: ['OPENROUTER_API_KEY'],
    addressVariable: 'OPENROUTER_BASE_URL',
    defaultAddress: 'https://openrouter.ai/api',
    withVersion: (address) => endingInApiVersion(address, 'v1'),
    async createModel(id, settings) {
      await ensureInstalled('@openrouter/ai-sdk-provider');
      const { createOpenRouter } = await import('@openrouter/ai-sdk-provider');
      return createOpenRouter({ ...settings, compatibility: 'strict' }).chat(id);
    },
  }),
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
