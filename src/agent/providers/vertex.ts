// Gemini and Claude on Google Cloud's Vertex AI.

import { readFileSync } from 'node:fs';
import type { GoogleAuth } from 'google-auth-library';
import { tryOr } from '../../collections.ts';
import { ensureInstalled } from '../../on-demand.ts';
import { claudeRequestFormat } from './anthropic.ts';
import { geminiRequestFormat } from './google.ts';
import type { Provider } from './provider.ts';
import { commonJsExports, signInError, signInFetch } from './sign-in.ts';
import { endingInApiVersion, type ProviderVariables } from './variables.ts';

const API_KEY = 'GOOGLE_VERTEX_API_KEY';
const ADDRESS = 'GOOGLE_VERTEX_BASE_URL';
const ACCESS_TOKENS = ['GOOGLE_OAUTH_ACCESS_TOKEN', 'CLOUDSDK_AUTH_ACCESS_TOKEN'] as const;
const CREDENTIALS_FILE = 'GOOGLE_APPLICATION_CREDENTIALS';
const GOOGLE_TOKEN_URL = 'https://oauth2.googleapis.com/token';
const SIGN_IN_ADVICE = `Set ${CREDENTIALS_FILE} to a valid credentials file, or run \`gcloud auth application-default login\`.`;

/** Claude costs 10% more in one region than on the global endpoint. */
const REGIONAL_CLAUDE_PRICE_FACTOR = 1.1;

/** One client for each project and credentials file. A client keeps its token, and renews it before it expires. */
const authClients = new Map<string, GoogleAuth>();

const isClaude = (id: string): boolean => id.startsWith('claude-');

export const vertex: Provider = {
  secretVariables: [API_KEY],
  cloudVariables: [
    ...ACCESS_TOKENS,
    CREDENTIALS_FILE,
    'CLOUDSDK_AUTH_CREDENTIAL_FILE_OVERRIDE',
    'GOOGLE_GHA_CREDS_PATH',
  ],
  priceListings: (id) => [{ seller: isClaude(id) ? 'anthropic' : 'google', id: id.replace(/@.*/, '') }],
  requestFormat: (id) => (isClaude(id) ? claudeRequestFormat(id) : geminiRequestFormat(id)),
  connect(id, variables) {
    const apiKey = isClaude(id) ? undefined : variables.key(API_KEY);
    const project = apiKey ? undefined : readProject(variables);
    const location = variables.name('GOOGLE_VERTEX_LOCATION', 'GOOGLE_CLOUD_LOCATION', 'CLOUD_ML_REGION') ?? 'global';
    const address = variables.address(ADDRESS, `https://${hostOf(apiKey ? 'global' : location)}`);
    const baseURL = publisherUrl(address, id, project && `/projects/${project}/locations/${location}`);
    const tokenVariable = variables.firstSet(...ACCESS_TOKENS);
    const givenToken = variables.key(tokenVariable);
    const signInSecrets = new Set<string>();
    const identity = givenToken ? tokenVariable : 'that the Google credentials have the role Vertex AI User';
    return {
      baseURL,
      apiKey,
      signInSecrets,
      variables: { key: apiKey ? API_KEY : identity, address: ADDRESS },
      listPriceFactor: isClaude(id) && location !== 'global' ? REGIONAL_CLAUDE_PRICE_FACTOR : undefined,
      async createModel(fetch) {
        await ensureInstalled('@ai-sdk/google-vertex', 'google-auth-library');
        const { createVertex } = await import('@ai-sdk/google-vertex');
        if (!project) return createVertex({ baseURL, fetch, apiKey }).languageModel(id);

        const token = givenToken ?? (await askDefaultCredentials(id, project, variables.read(CREDENTIALS_FILE)));
        signInSecrets.add(token);
        const settings = { baseURL, fetch, project, location };
        if (isClaude(id)) {
          const { createVertexAnthropic } = await import('@ai-sdk/google-vertex/anthropic');
          return createVertexAnthropic({ ...settings, generateAuthToken: async () => token }).languageModel(id);
        }
        const { OAuth2Client } = commonJsExports(await import('google-auth-library'));
        const authClient = new OAuth2Client({ credentials: { access_token: token } });
        return createVertex({ ...settings, apiKey: '', googleAuthOptions: { authClient } }).languageModel(id);
      },
    };
  },
};

function readProject({ name, error }: ProviderVariables): string {
  const project = name('GOOGLE_VERTEX_PROJECT', 'GOOGLE_CLOUD_PROJECT', 'ANTHROPIC_VERTEX_PROJECT_ID');
  if (!project) throw error('needs a project. Set GOOGLE_VERTEX_PROJECT or GOOGLE_CLOUD_PROJECT.');
  return project;
}

function hostOf(location: string): string {
  if (location === 'global') return 'aiplatform.googleapis.com';
  return ['eu', 'us'].includes(location)
    ? `aiplatform.${location}.rep.googleapis.com`
    : `${location}-aiplatform.googleapis.com`;
}

/** Appends the parts of the path that the address lacks. A request with an API key has no `projectPath`. */
function publisherUrl(address: string, id: string, projectPath = ''): string {
  const root = address.replace(/\/publishers\/.*/, '');
  const publisher = isClaude(id) ? 'anthropic/models' : 'google';
  if (root.includes('/projects/')) return `${root}/publishers/${publisher}`;
  return `${endingInApiVersion(root, 'v1')}${projectPath}/publishers/${publisher}`;
}

/** Returns an access token from Google's application default credentials. */
async function askDefaultCredentials(id: string, projectId: string, keyFile?: string): Promise<string> {
  const { GoogleAuth } = commonJsExports(await import('google-auth-library'));
  const key = JSON.stringify([projectId, keyFile]);
  // Unlike Google's libraries for other languages, this one ignores the `token_uri` of a credentials file.
  const fetchImplementation: typeof fetch = (url, init) => {
    const { token_uri: tokenUrl = url } = (auth.jsonContent ?? {}) as { token_uri?: string };
    return signInFetch(String(url) === GOOGLE_TOKEN_URL ? tokenUrl : url, init);
  };
  // Without `projectId`, the library would ask the metadata service for it, even if it has a credentials file.
  const auth: GoogleAuth =
    authClients.get(key) ??
    new GoogleAuth({
      projectId,
      keyFile,
      scopes: 'https://www.googleapis.com/auth/cloud-platform',
      clientOptions: { transporterOptions: { fetchImplementation } },
    });
  authClients.set(key, auth);
  try {
    if (keyFile) assertCredentialsFile(keyFile);
    const token = await auth.getAccessToken();
    if (!token) throw new Error('Google returned no access token');
    return token;
  } catch (cause) {
    authClients.delete(key);
    throw signInError(`vertex/${id}`, cause, SIGN_IN_ADVICE);
  }
}

/** The library's own error could quote the file, or the variable's value if that is the key itself. */
function assertCredentialsFile(path: string): void {
  if (tryOr(() => JSON.parse(readFileSync(path, 'utf8')).type, undefined)) return;
  throw new Error(`${CREDENTIALS_FILE} is not the path of a readable JSON file with credentials`);
}
