import type { Provider, RequestFormat } from './provider.ts';
import { endingInApiVersion } from './variables.ts';

const KEYS = ['GOOGLE_GENERATIVE_AI_API_KEY', 'GEMINI_API_KEY'] as const;
const ADDRESS = 'GOOGLE_GENERATIVE_AI_BASE_URL';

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
  secretVariables: [...KEYS],
  priceListings: (id) => [{ seller: 'google', id }],
  requestFormat: geminiRequestFormat,
  connect(id, { address, firstSet, requiredKey }) {
    const baseURL = endingInApiVersion(address(ADDRESS, 'https://generativelanguage.googleapis.com'), 'v1beta');
    const apiKey = requiredKey(...KEYS);
    return {
      baseURL,
      apiKey,
      variables: { key: firstSet(...KEYS), address: ADDRESS },
      async createModel(fetch) {
        const { createGoogleGenerativeAI } = await import('@ai-sdk/google');
        return createGoogleGenerativeAI({ baseURL, apiKey, fetch }).languageModel(id);
      },
    };
  },
};
