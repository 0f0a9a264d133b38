// The Responses API of Azure OpenAI. A model's id is the name of its deployment.

import { ensureInstalled } from '../../on-demand.ts';
import { responsesRequestFormat } from './openai.ts';
import type { Provider, RequestFormat } from './provider.ts';

const KEYS = ['AZURE_OPENAI_API_KEY', 'AZURE_API_KEY'] as const;
/** These hold an access token from Microsoft Entra ID. */
const TOKENS = ['AZURE_OPENAI_AD_TOKEN', 'AZURE_AD_TOKEN'] as const;

export const azure: Provider = {
  secretVariables: [...KEYS, ...TOKENS],
  // A deployment has a built-in price only if it is named after its model.
  priceListings: (id) => [
    { seller: 'azure', id },
    { seller: 'openai', id },
  ],
  requestFormat,
  connect(id, variables) {
    const address = variables.firstSet('AZURE_OPENAI_ENDPOINT', 'AZURE_BASE_URL');
    const resource = variables.name('AZURE_RESOURCE_NAME');
    const endpoint = variables.address(address, resource && `https://${resource}.openai.azure.com`);
    const baseURL = /\/v\d\w*$/.test(endpoint) ? endpoint : `${endpoint.replace(/\/openai$/, '')}/openai/v1`;
    const key = variables.firstSet(...KEYS, ...TOKENS);
    const secret = variables.key(key);
    if (!secret) throw variables.error(`needs a key or a token. Set ${KEYS[0]} or ${TOKENS[0]}.`);
    const signIn = KEYS.some((name) => name === key) ? { apiKey: secret } : { tokenProvider: async () => secret };
    return {
      baseURL,
      apiKey: secret,
      variables: { key, address },
      async createModel(fetch) {
        await ensureInstalled('@ai-sdk/azure');
        const { createAzure } = await import('@ai-sdk/azure');
        return createAzure({ baseURL, fetch, ...signIn }).responses(id);
      },
    };
  },
};

function requestFormat(id: string): RequestFormat {
  const format = responsesRequestFormat(id);
  return {
    ...format,
    // The SDK sends an effort only to a model that it knows to reason, and it cannot know that from a deployment's name.
    options: (settings) => ({
      azure: { ...format.options(settings)?.openai, forceReasoning: settings.effort && true },
    }),
    sharedPrefixMark: format.sharedPrefixMark?.openai && { azure: format.sharedPrefixMark.openai },
  };
}
