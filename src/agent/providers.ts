// The supported model providers: their environment variables, default URLs and SDK clients.

import { SluiceError } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, ModelProvider } from '../pipeline/plan/plan.ts';
import type { Environment } from '../workspace/git.ts';
import { findTokenRates, type PriceList, type TokenRates } from './prices.ts';
import type { SdkModel } from './sdk.ts';

/** Everything that is needed to call a model and to price the call. */
export interface ModelEndpoint {
  model: ModelChoice;
  rates: TokenRates;
  baseURL: string;
  apiKey?: string;
  /** The names of the environment variables, for error messages. */
  variables: { key: string; address: string };
}

interface ProviderSettings {
  /** The variables that may contain the API key. The first one that is set is used. */
  keys: [string, ...string[]];
  /** The variable that contains the base URL. */
  address: string;
  defaultAddress?: string;
  /** Appended to a base URL that has no API version. */
  version: string;
}

const PROVIDER_SETTINGS: Record<ModelProvider, ProviderSettings> = {
  anthropic: {
    keys: ['ANTHROPIC_API_KEY'],
    address: 'ANTHROPIC_BASE_URL',
    defaultAddress: 'https://api.anthropic.com',
    version: 'v1',
  },
  openai: {
    keys: ['OPENAI_API_KEY'],
    address: 'OPENAI_BASE_URL',
    defaultAddress: 'https://api.openai.com',
    version: 'v1',
  },
  google: {
    keys: ['GOOGLE_GENERATIVE_AI_API_KEY', 'GEMINI_API_KEY'],
    address: 'GOOGLE_GENERATIVE_AI_BASE_URL',
    defaultAddress: 'https://generativelanguage.googleapis.com',
    version: 'v1beta',
  },
  'openai-compatible': { keys: ['OPENAI_COMPATIBLE_API_KEY'], address: 'OPENAI_COMPATIBLE_BASE_URL', version: 'v1' },
};

export const MODEL_KEY_VARIABLES: string[] = Object.values(PROVIDER_SETTINGS).flatMap(({ keys }) => keys);

/** Throws a 'configuration' error if the model has no key, address or price. It sends no request. */
export async function checkModel(model: ModelChoice, env: Environment, prices: PriceList): Promise<void> {
  await resolveModelEndpoint(model, env, prices);
}

export async function resolveModelEndpoint(
  model: ModelChoice,
  env: Environment,
  prices: PriceList,
): Promise<ModelEndpoint> {
  const name = modelName(model);
  const read = (variable: string): string | undefined => env[variable]?.trim() || undefined;
  const configurationError = (what: string) => new SluiceError('configuration', `The model ${name} ${what}`);

  const settings = providerSettingsFor(model.provider, read);
  const variables = { key: settings.keys.find(read) ?? settings.keys[0], address: settings.address };
  const address = read(variables.address) ?? settings.defaultAddress;
  if (!address) throw configurationError(`needs an address. Set ${variables.address}.`);
  const baseURL = toBaseUrl(address, model.provider);
  if (!baseURL)
    throw configurationError(`needs ${variables.address} to be an http(s) address, with no password or query in it.`);

  const apiKey = read(variables.key);
  if (!apiKey && model.provider !== 'openai-compatible')
    throw configurationError(`needs a key. Set ${settings.keys.join(' or ')}.`);
  if (apiKey && /[^ -~]/.test(apiKey)) {
    throw configurationError(`has a key with a line break or a stray character in it. Set ${variables.key} again.`);
  }

  const rates = await findTokenRates(model, prices);
  if (!rates) {
    throw configurationError(
      'has no known price, so Sluice cannot enforce a budget. Check its id, or add it under `prices:` in .github/sluice.yml ' +
        `as "${name}: { input: 2, output: 10 }", in USD per million tokens (0 if it is free).`,
    );
  }
  return { model, rates, baseURL, apiKey, variables };
}

/** The URL and the key are always passed, so that the SDK does not read them from the process's environment. */
export async function createSdkModel(endpoint: ModelEndpoint, fetch: typeof globalThis.fetch): Promise<SdkModel> {
  const { model, baseURL, apiKey } = endpoint;
  const options = { baseURL, apiKey, fetch };
  switch (model.provider) {
    case 'anthropic':
      return (await import('@ai-sdk/anthropic')).createAnthropic(options).messages(model.id);
    case 'openai':
      return (await import('@ai-sdk/openai')).createOpenAI(options).responses(model.id);
    case 'google':
      return (await import('@ai-sdk/google')).createGoogleGenerativeAI(options).languageModel(model.id);
    case 'openai-compatible': {
      const { createOpenAICompatible } = await import('@ai-sdk/openai-compatible');
      return createOpenAICompatible({ ...options, name: 'compatible' }).chatModel(model.id);
    }
  }
}

/** A compatible server may also be configured with `OPENAI_BASE_URL`. Only in that case is it sent `OPENAI_API_KEY`. */
function providerSettingsFor(provider: ModelProvider, read: (variable: string) => unknown): ProviderSettings {
  const settings = PROVIDER_SETTINGS[provider];
  const { openai } = PROVIDER_SETTINGS;
  if (provider !== 'openai-compatible' || read(settings.address) || !read(openai.address)) return settings;
  return { ...settings, address: openai.address, keys: [...settings.keys, ...openai.keys] };
}

function toBaseUrl(address: string, provider: ModelProvider): string | undefined {
  if (!URL.canParse(address)) return undefined;
  const url = new URL(address);
  if (!/^https?:$/.test(url.protocol) || url.username || url.password || url.search) return undefined;
  const path = url.pathname.replace(/\/+$/, '');
  // An OpenAI-compatible server may have the version in the middle of its path, as in /v1beta/openai.
  const version = provider.startsWith('openai') ? /\/v\d\w*(?:\/|$)/ : /\/v\d\w*$/;
  return `${url.origin}${path}${version.test(path) ? '' : `/${PROVIDER_SETTINGS[provider].version}`}`;
}
