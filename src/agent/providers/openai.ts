import { ensureInstalled } from '../../on-demand.ts';
import { connectWithKey } from './connect-with-key.ts';
import type { Provider, RequestFormat } from './provider.ts';
import { withApiVersion } from './variables.ts';

export const OPENAI_VARIABLES = { key: 'OPENAI_API_KEY', address: 'OPENAI_BASE_URL' };

/** From GPT-5.6 on, a cached prefix must end at a breakpoint. Earlier models find the prefix by themselves. */
const NEEDS_CACHE_BREAKPOINT = /gpt-(?:5\.[6-9]|[6-9])/;

export function responsesRequestFormat(id: string): RequestFormat {
  const breakpoint = { openai: { promptCacheBreakpoint: { mode: 'explicit' } } };
  return {
    options: ({ effort, cacheKey }) => ({
      openai: { store: false, reasoningEffort: effort, promptCacheKey: cacheKey },
    }),
    sharedPrefixMark: NEEDS_CACHE_BREAKPOINT.test(id) ? breakpoint : undefined,
    structuredOutput: 'always',
    // OpenAI's strict mode allows no optional property. It is used for answers, but not for tools.
    schemaLimits: { optionalProperties: 0 },
    strictTools: false,
  };
}

export const openai: Provider = {
  priceListings: (id) => [{ seller: 'openai', id }],
  requestFormat: responsesRequestFormat,
  ...connectWithKey({
    keyVariables: [OPENAI_VARIABLES.key],
    addressVariable: OPENAI_VARIABLES.address,
    defaultAddress: 'https://api.openai.com',
    withVersion: (address) => withApiVersion(address, 'v1'),
    async createModel(id, settings) {
      await ensureInstalled('@ai-sdk/openai');
      const { createOpenAI } = await import('@ai-sdk/openai');
      return createOpenAI(settings).responses(id);
    },
  }),
};
