// Amazon Bedrock's Converse API.

import { ensureInstalled } from '../../on-demand.ts';
import type { SdkCallOptions } from '../sdk.ts';
import { claudeRequestFormat } from './anthropic.ts';
import type { Provider, RequestFormat } from './provider.ts';
import { commonJsExports, signInError, signInFetch } from './sign-in.ts';
import type { ProviderVariables } from './variables.ts';
import { withChangedOptions } from './with-changed-options.ts';

interface AwsCredentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

const BEARER_TOKEN = 'AWS_BEARER_TOKEN_BEDROCK';
const SIGN_IN_ADVICE = `Set ${BEARER_TOKEN}, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or sign in with an AWS profile or role.`;

/** The Claude models whose structured output is reliable on Bedrock. */
const HAS_STRUCTURED_OUTPUT = /claude-(?:sonnet-4-5|opus-4-[56])/;
/** Bedrock rejects a cache point for a model that has no prompt cache. */
const HAS_PROMPT_CACHE = /claude-(?:3-7|[a-z]+-\d)/;

/** One credential chain for each region. A chain keeps its credentials, and renews them before they expire. */
const credentialChains = new Map<string, () => Promise<AwsCredentials>>();

export const bedrock: Provider = {
  secretVariables: [BEARER_TOKEN],
  cloudVariables: [
    'AWS_SECRET_ACCESS_KEY',
    'AWS_SESSION_TOKEN',
    'AWS_WEB_IDENTITY_TOKEN_FILE',
    'AWS_SHARED_CREDENTIALS_FILE',
    'AWS_CONTAINER_AUTHORIZATION_TOKEN',
    'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE',
    'AWS_CONTAINER_CREDENTIALS_RELATIVE_URI',
    'AWS_CONTAINER_CREDENTIALS_FULL_URI',
  ],
  // The ARN of a foundation model or of an inference profile ends in the model's id.
  priceListings: (id) => [{ seller: 'aws', id: id.replace(/^arn:.*\//, '') }],
  requestFormat,
  connect(id, variables) {
    const region = readRegion(variables);
    const address = variables.firstSet('AWS_ENDPOINT_URL_BEDROCK_RUNTIME', 'AWS_ENDPOINT_URL');
    const baseURL = variables.address(address, `https://bedrock-runtime.${region}.amazonaws.com`);
    const apiKey = variables.key(BEARER_TOKEN);
    const accessKey = apiKey ? undefined : readAccessKey(variables);
    const signInSecrets = new Set<string>();

    async function signIn(): Promise<AwsCredentials> {
      const credentials = accessKey ?? (await askCredentialChain(id, region));
      signInSecrets.add(credentials.secretAccessKey);
      if (credentials.sessionToken) signInSecrets.add(credentials.sessionToken);
      return credentials;
    }

    return {
      baseURL,
      apiKey,
      signInSecrets,
      variables: {
        key: apiKey
          ? BEARER_TOKEN
          : 'that the AWS credentials are valid, and allow bedrock:InvokeModelWithResponseStream',
        address,
      },
      async createModel(fetch) {
        await ensureInstalled('@ai-sdk/amazon-bedrock');
        const { createAmazonBedrock } = await import('@ai-sdk/amazon-bedrock');
        const credentials = apiKey ? undefined : await signIn();
        const credentialProvider = credentials && (async () => credentials);
        const provider = createAmazonBedrock({ baseURL, region, fetch, apiKey: apiKey ?? '', credentialProvider });
        return withChangedOptions(provider.languageModel(id), withToolsKept);
      },
    };
  },
};

function requestFormat(id: string): RequestFormat {
  // Claude and OpenAI's models take an effort by itself. Other models also need their reasoning turned on.
  const type = /anthropic\.|openai\./.test(id) ? undefined : 'enabled';
  return {
    options: ({ effort }) => effort && { bedrock: { reasoningConfig: { type, maxReasoningEffort: effort } } },
    cacheMark: HAS_PROMPT_CACHE.test(id) ? { bedrock: { cachePoint: { type: 'default' } } } : undefined,
    structuredOutput: HAS_STRUCTURED_OUTPUT.test(id) ? 'always' : 'never',
    schemaLimits: claudeRequestFormat(id).schemaLimits,
  };
}

/** Converse cannot turn tools off. The SDK would remove them, and with them every tool result that the model has read. */
function withToolsKept(options: SdkCallOptions): SdkCallOptions {
  return options.toolChoice?.type === 'none' ? { ...options, toolChoice: undefined } : options;
}

function readRegion({ name, error }: ProviderVariables): string {
  const region = name('AWS_REGION', 'AWS_DEFAULT_REGION');
  if (!region) throw error('needs a region. Set AWS_REGION, for example to us-east-1.');
  return region;
}

function readAccessKey({ key, error }: ProviderVariables): AwsCredentials | undefined {
  const accessKeyId = key('AWS_ACCESS_KEY_ID');
  const secretAccessKey = key('AWS_SECRET_ACCESS_KEY');
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken: key('AWS_SESSION_TOKEN') };
  // The credential chain would ignore half a key, and might sign in as someone else.
  if (accessKeyId) throw error('has AWS_ACCESS_KEY_ID, but not its secret. Set AWS_SECRET_ACCESS_KEY.');
  if (secretAccessKey) throw error('has AWS_SECRET_ACCESS_KEY, but not its id. Set AWS_ACCESS_KEY_ID.');
  return undefined;
}

/** The chain reads the process's environment. It tries a profile, SSO, a web identity, and the machine's role. */
async function askCredentialChain(id: string, region: string): Promise<AwsCredentials> {
  await ensureInstalled('@aws-sdk/credential-provider-node', '@smithy/fetch-http-handler');
  const [{ defaultProvider }, { FetchHttpHandler }] = await Promise.all([
    import('@aws-sdk/credential-provider-node').then(commonJsExports),
    import('@smithy/fetch-http-handler').then(commonJsExports),
  ]);
  const clientConfig = { requestHandler: new FetchHttpHandler({ customFetch: signInFetch }) };
  const chain = credentialChains.get(region) ?? defaultProvider({ clientConfig, parentClientConfig: { region } });
  credentialChains.set(region, chain);
  return chain().catch((cause: unknown) => {
    throw signInError(`bedrock/${id}`, cause, SIGN_IN_ADVICE);
  });
}
