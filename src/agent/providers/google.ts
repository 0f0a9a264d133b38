import { ensureInstalled } from '../../on-demand.ts';
import { connectWithKey } from './connect-with-key.ts';
import type { Provider, RequestFormat } from './provider.ts';
import { endingInApiVersion } from './variables.ts';

/** Gemini 2 takes a number of thinking tokens instead of a level. These are Google's own equivalents. */
const THINKING_BUDGETS = { low: 1_024, medium: 8_192, high: 24_576 };

export function geminiRequestFormat(id: string): RequestFormat {
  const isGemini2 = /gemini-2\b/.test(id);
  return {
    options({ effort }) {
      if (!effort) return undefined;
      const thinkingConfig = isGemini2 ? { thinkingBudget: THINKING_BUDGETS[effort] } : { thinkingLevel: effort };
      return { google: { thinkingConfig } };
    },
    // Only some Gemini models accept a response schema together with tools.
    structuredOutput: 'without_tools',
  };
}

export const google: Provider = {
  priceListings: (id) => [{ seller: 'google', id }],
  requestFormat: geminiRequestFormat,
  ...connectWithKey({
    keyVariables: ['GOOGLE_GENERATIVE_AI_API_KEY', 'GEMINI_API_KEY'],
    addressVariable: 'GOOGLE_GENERATIVE_AI_BASE_URL',
    defaultAddress: 'https://generativelanguage.googleapis.com',
    withVersion: (address) => endingInApiVersion(address, 'v1beta'),
    async createModel(id, settings) {
      await ensureInstalled('@ai-sdk/google');
      const { createGoogleGenerativeAI } = await import('@ai-sdk/google');
      return createGoogleGenerativeAI(settings).languageModel(id);
    },
  }),
};
