import { ensureInstalled } from '../../on-demand.ts';
import { providerImpliedBy } from '../../pipeline/models.ts';
import { OPENAI_VARIABLES } from './openai.ts';
import type { Provider } from './provider.ts';
import { withApiVersion } from './variables.ts';

const KEY = 'OPENAI_COMPATIBLE_API_KEY';
const ADDRESS = 'OPENAI_COMPATIBLE_BASE_URL';

export const openaiCompatible: Provider = {
  secretVariables: [KEY],
  // A vendor's own model has its vendor's price. The price of an open-weights model depends on who hosts it.
  priceListings(id) {
    const seller = providerImpliedBy(id);
    return seller ? [{ seller, id }] : [];
  },
  requestFormat: () => ({
    options: ({ effort }) => ({ compatible: { reasoningEffort: effort } }),
    // Some servers stop calling tools when they get a schema.
    structuredOutput: 'without_tools',
    schemaLimits: { optionalProperties: 0 },
    mayCutPrompts: true,
  }),
  connect(id, { address, firstSet, key }) {
    // The server may also be configured with OPENAI_BASE_URL. Only in that case is it sent OPENAI_API_KEY.
    const addressVariable = firstSet(ADDRESS, OPENAI_VARIABLES.address);
    const keyVariable = addressVariable === ADDRESS ? KEY : firstSet(KEY, OPENAI_VARIABLES.key);
    const baseURL = withApiVersion(address(addressVariable), 'v1');
    const apiKey = key(keyVariable);
    return {
      baseURL,
      apiKey,
      variables: { key: keyVariable, address: addressVariable },
      async createModel(fetch) {
        await ensureInstalled('@ai-sdk/openai-compatible');
        const { createOpenAICompatible } = await import('@ai-sdk/openai-compatible');
        const features = { includeUsage: true, supportsStructuredOutputs: true };
        return createOpenAICompatible({ name: 'compatible', baseURL, apiKey, fetch, ...features }).chatModel(id);
      },
    };
  },
};
