import type { Provider, RequestFormat } from './provider.ts';
import { withApiVersion } from './variables.ts';

export const OPENAI_VARIABLES = { key: 'OPENAI_API_KEY', address: 'OPENAI_BASE_URL' };

/** OpenAI's strict mode is turned off, because it treats every optional property as required. */
export const RESPONSES_REQUEST_FORMAT: RequestFormat = {
  options: ({ effort }) => ({ openai: { store: false, strictJsonSchema: false, reasoningEffort: effort } }),
  structuredOutput: 'always',
  strictTools: false,
};

export const openai: Provider = {
  secretVariables: [OPENAI_VARIABLES.key],
  requestFormat: () => RESPONSES_REQUEST_FORMAT,
  connect(id, { address, requiredKey }) {
    const baseURL = withApiVersion(address(OPENAI_VARIABLES.address, 'https://api.openai.com'), 'v1');
    const apiKey = requiredKey(OPENAI_VARIABLES.key);
    return {
      baseURL,
      apiKey,
      variables: OPENAI_VARIABLES,
      async createModel(fetch) {
        const { createOpenAI } = await import('@ai-sdk/openai');
        return createOpenAI({ baseURL, apiKey, fetch }).responses(id);
      },
    };
  },
};
