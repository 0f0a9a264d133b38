import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { BEDROCK, OLLAMA } from './cloud-protocols.ts';

/** The credentials that the sign-in endpoints issue. */
export const ISSUED = {
  googleToken: 'made-up-google-access-token',
  aws: { AccessKeyId: 'MADEUPROLE', SecretAccessKey: 'made-up-role-secret', SessionToken: 'made-up-role-session' },
};

const VERTEX = String.raw`^/v1(?:/projects/[\w-]+/locations/[\w-]+)?/publishers`;

/** Each route names the model server's path that answers it. `native` translates a protocol that this server lacks. */
const ROUTES = [
  { path: /^\/model\/([^/]+)\/converse-stream$/, target: '/v1/chat/completions', native: BEDROCK },
  { path: /^\/api\/chat$/, target: '/v1/chat/completions', native: OLLAMA },
  { path: /^\/api\/v1\/chat\/completions$/, target: '/v1/chat/completions' },
  { path: /^\/openai\/v1\/responses$/, target: '/v1/responses' },
  { path: new RegExp(`${VERTEX}/anthropic/models/([^/]+):streamRawPredict$`), target: '/v1/messages' },
  { path: new RegExp(`${VERTEX}/google(/models/.+:streamGenerateContent\\?alt=sse)$`), target: '/v1beta$1' },
];

/**
 * Starts Bedrock, Vertex, Azure, OpenRouter and Ollama on one loopback port, with AWS's and Google's token endpoints.
 * It serves only their streaming paths. The script of `models`, from `startModels`, writes the replies.
 */
export async function startClouds(models) {
  const clouds = {
    url: '',
    /** The requests for a model: `{ path, headers, body }`. */
    requests: [],
    /** The form of each request for a token. */
    signIns: [],
    /** If this returns `{ status, body }`, that is the response to the request. */
    intercept: (_request) => undefined,
    async close() {
      server.closeAllConnections();
      await once(server.close(), 'close');
    },
  };

  async function serve({ url: path, headers }, bodyText) {
    if (path === '/token' || path === '/') {
      clouds.signIns.push(Object.fromEntries(new URLSearchParams(bodyText)));
      return clouds.intercept({ path, headers }) ?? (path === '/' ? awsCredentials() : googleToken());
    }
    const route = ROUTES.find((candidate) => candidate.path.test(path));
    if (!route) return json(404, { message: `Unknown path ${path}` });
    const request = { path, headers, body: JSON.parse(bodyText) };
    clouds.requests.push(request);
    return clouds.intercept(request) ?? forward(route, request);
  }

  async function forward({ path: pattern, target, native }, { path, headers, body }) {
    const idInPath = decodeURIComponent(pattern.exec(path)[1] ?? '');
    const withModel = target === '/v1/messages' ? { ...body, model: idInPath } : body;
    const bearer = target === '/v1/responses' ? models.env.OPENAI_API_KEY : models.env.OPENAI_COMPATIBLE_API_KEY;
    const response = await fetch(models.url + path.replace(pattern, target), {
      method: 'POST',
      body: JSON.stringify(native ? native.toChat(body, idInPath) : withModel),
      headers: {
        authorization: `Bearer ${bearer}`,
        'x-api-key': models.env.ANTHROPIC_API_KEY,
        'x-goog-api-key': models.env.GOOGLE_GENERATIVE_AI_API_KEY,
        'x-sluice-task': headers['x-sluice-task'] ?? '',
      },
    });
    const { ok, status } = response;
    if (!native) return { status, type: response.headers.get('content-type'), body: await response.text() };
    const reply = await response.json();
    if (!ok) return json(status, native.error(reply.error.message));
    return { status, type: native.contentType, body: native.toChunks(reply) };
  }

  const server = createServer(async (request, response) => {
    const reply = await serve(request, await text(request)).catch(({ message }) => json(400, { message }));
    response.writeHead(reply.status, { 'content-type': reply.type ?? 'application/json' });
    for (const chunk of [reply.body].flat()) response.write(chunk);
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  clouds.url = `http://127.0.0.1:${server.address().port}`;
  return clouds;
}

export const json = (status, value) => ({ status, body: JSON.stringify(value) });

const googleToken = () => json(200, { access_token: ISSUED.googleToken, token_type: 'Bearer', expires_in: 3600 });

function awsCredentials() {
  const fields = { ...ISSUED.aws, Expiration: new Date(Date.now() + 3_600_000).toISOString() };
  const credentials = Object.entries(fields).map(([name, value]) => `<${name}>${value}</${name}>`);
  const result = `<AssumeRoleWithWebIdentityResult><Credentials>${credentials.join('')}</Credentials></AssumeRoleWithWebIdentityResult>`;
  const body = `<AssumeRoleWithWebIdentityResponse>${result}</AssumeRoleWithWebIdentityResponse>`;
  return { status: 200, type: 'text/xml', body };
}
