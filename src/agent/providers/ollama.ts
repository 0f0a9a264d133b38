// Ollama's own chat API. Unlike its OpenAI-compatible API, it takes the size of the context window.

import { ensureInstalled } from '../../on-demand.ts';
import type { SdkCallOptions } from '../sdk.ts';
import type { Provider } from './provider.ts';
import type { ProviderVariables } from './variables.ts';
import { withChangedOptions } from './with-changed-options.ts';

const KEY = 'OLLAMA_API_KEY';
const HOST = 'OLLAMA_HOST';
const BASE_URL = 'OLLAMA_BASE_URL';

export const ollama: Provider = {
  secretVariables: [KEY],
  priceListings: () => 'free',
  requestFormat: (id) => ({
    options: ({ effort, contextTokens }) => ({
      ollama: { options: { num_ctx: contextTokens } },
      // Only gpt-oss takes a level. Other models can only turn thinking on or off.
      sluice: { think: effort && (id.includes('gpt-oss') ? effort : effort !== 'low') },
    }),
    // With a schema, Ollama lets the model write nothing else, so it could not call a tool.
    structuredOutput: 'without_tools',
    mayCutPrompts: true,
  }),
  connect(id, variables) {
    const address = variables.read(BASE_URL) ? BASE_URL : HOST;
    const server = address === BASE_URL ? variables.address(BASE_URL) : readHost(variables);
    const baseURL = `${server.replace(/\/(?:api|v1)$/, '')}/api`;
    const apiKey = variables.key(KEY);
    const headers = apiKey ? { authorization: `Bearer ${apiKey}` } : undefined;
    return {
      baseURL,
      apiKey,
      variables: { key: KEY, address },
      async createModel(fetch) {
        await ensureInstalled('ollama-ai-provider-v2');
        const { createOllama } = await import('ollama-ai-provider-v2');
        let call: SdkCallOptions;
        const send: typeof fetch = (url, init) => fetch(url, { ...init, body: correctBody(String(init?.body), call) });
        const model = createOllama({ baseURL, headers, fetch: send }).chat(id);
        return withChangedOptions(model, (options) => {
          call = options;
          return options;
        });
      },
    };
  },
};

/** As in Ollama's own client, the scheme and the port are optional. The address 0.0.0.0 means this machine. */
function readHost({ read, parseAddress }: ProviderVariables): string {
  const host = (read(HOST) ?? '').replace(/^((?:\w+:\/\/)?)(?:0\.0\.0\.0)?(?=:\d|$)/, '$1127.0.0.1');
  if (host.includes('://')) return parseAddress(HOST, host);
  return parseAddress(HOST, `http://${host.replace(/^(\[.*\]|[^:/]+)(?=\/|$)/, '$1:11434')}`);
}

/** The SDK puts the token limit and the temperature where Ollama ignores them, and turns thinking off by default. */
function correctBody(body: string, call: SdkCallOptions): string {
  const { max_output_tokens, temperature, tool_choice, tools, options, ...rest } = JSON.parse(body);
  return JSON.stringify({
    ...rest,
    tools: tool_choice === 'none' ? undefined : tools,
    think: call.providerOptions?.sluice?.think,
    options: { ...options, num_predict: max_output_tokens, temperature },
    // Recent versions then reject a prompt that is too long, instead of dropping a part of it.
    truncate: false,
    shift: false,
  });
}
