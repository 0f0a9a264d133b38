import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { startModels } from '../support/model-server.ts';

export const QUESTION = { system: 'Review code.', prompt: 'Look at a.js.', maxTokens: 500 };
export const PRICE = { input: 2, output: 10, cache_read: 0.1, cache_write: 2.5 };
export const FINDINGS = {
  type: 'object',
  required: ['findings'],
  properties: {
    findings: {
      type: 'array',
      items: { type: 'object', required: ['line'], properties: { line: { type: 'integer' } } },
    },
  },
};

/** Access to a model named `small`. It records each budget reservation (`worst`, `spends`) and each warning. */
export function fakeModelAccess(provider, env, overrides = {}) {
  const reservations = [];
  const warnings = [];
  const reserve = async (worst) => {
    const spends = [];
    reservations.push({ worst, spends });
    return (spend) => spends.push(spend);
  };
  return {
    model: { provider, id: 'small' },
    env,
    prices: { small: PRICE },
    meter: { reserve, remainingUsd: () => Number.POSITIVE_INFINITY },
    signal: new AbortController().signal,
    redact: (value) => value,
    warn: (message) => warnings.push(message),
    reservations,
    warnings,
    spent: () => reservations.flatMap(({ spends }) => spends).reduce((sum, { usd }) => sum + usd, 0),
    ...overrides,
  };
}

/** The token limit of a request, in any protocol. */
export function outputLimitOf(raw) {
  return raw.max_tokens ?? raw.max_completion_tokens ?? raw.max_output_tokens ?? raw.generationConfig.maxOutputTokens;
}

export function mayCallTools({ tools, raw }) {
  return tools.length > 0 && !/none/i.test(JSON.stringify([raw.tool_choice, raw.toolConfig]));
}

/** How each attempt was charged. */
export function charges({ reservations }) {
  return reservations.map(({ worst, spends }) =>
    spends.map(({ usd, assumed }) => (assumed && usd === worst ? 'worst' : usd === 0 ? 'free' : 'paid')).join(),
  );
}

/** Starts a new scripted provider for one test, because Sluice remembers what it learns about an address. */
export async function startFreshModels(script) {
  const models = await startModels();
  onTestFinished(() => models.close());
  models.answer(script);
  return models;
}

/** Gives each reply once, and then repeats the last one. */
export function replySequence(...replies) {
  return () => (replies.length > 1 ? replies.shift() : replies[0]);
}

/**
 * Starts a provider for replies that the scripted one cannot give. `reply` returns a body, or writes the response
 * itself.
 */
export async function startRawProvider(reply) {
  const requests = [];
  const server = createServer(async (request, response) => {
    requests.push(JSON.parse(await text(request)));
    const body = reply(requests.length, response);
    if (body) response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const close = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(close);
  const env = Object.fromEntries(
    ['ANTHROPIC', 'OPENAI', 'GOOGLE_GENERATIVE_AI', 'OPENAI_COMPATIBLE'].flatMap((name) => [
      [`${name}_BASE_URL`, url],
      [`${name}_API_KEY`, 'made-up-key'],
    ]),
  );
  return { env, requests, close };
}

export function fakeDraft(initial) {
  const contents = new Map(Object.entries(initial).map(([path, content]) => [path, Buffer.from(content)]));
  return {
    contents,
    list: async () => [...contents.keys()].sort(),
    read: async (path) => contents.get(path),
    search: async (pattern, { under = '', limit }) =>
      [...contents]
        .flatMap(([path, content]) => `${content}`.split('\n').map((line, at) => ({ path, line: at + 1, text: line })))
        .filter((match) => match.path.startsWith(under) && new RegExp(pattern).test(match.text))
        .slice(0, limit),
    async write(changes) {
      for (const [path, content] of changes) content ? contents.set(path, content) : contents.delete(path);
    },
  };
}
