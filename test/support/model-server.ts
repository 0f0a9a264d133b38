import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { LLMock } from '@copilotkit/aimock';
import { PROTOCOLS } from './model-protocols.ts';
import { toEventStream } from './model-streams.ts';

const TOKEN_CLASSES = ['input', 'output', 'cacheRead', 'cacheWrite'];
const CHARACTERS_PER_TOKEN = 4;

/**
 * Starts a scripted model provider on loopback. Aimock parses each protocol's requests and builds its responses. A
 * server in front of Aimock checks API keys, records the calls, adds usage, finish reasons and errors, and streams the
 * response if the request asks for that.
 *
 * A reply with `stream: false` is sent as plain JSON in any case. If `stream` is a function, it may change the list of
 * events. `call.task` is the header `X-Sluice-Task`.
 *
 * The four token counts in `usage` never overlap: on every protocol, `input` excludes cache reads and writes.
 */
export async function startModels() {
  const calls = [];
  const inFlight = new Map();
  const closing = new AbortController();
  let lastId = 0;
  let script = () => ({ status: 400, error: 'No reply is scripted: call models.answer() first.' });

  // Aimock only forwards a request if it has a `record` setting and no fixture matches, so it never forwards one here.
  const aimock = new LLMock({ host: '127.0.0.1', port: 0, strict: true, logLevel: 'silent', journalMaxEntries: 1 });
  aimock.addFixture({ match: { predicate: () => true }, response: (parsed) => runScript(parsed) });
  await aimock.start();

  const closed = once(closing.signal, 'abort').then(() => undefined);

  async function runScript(parsed) {
    const call = inFlight.get(parsed._context);
    Object.assign(call, normalise(parsed));
    calls.push(call);
    try {
      // A script may never reply, for example when a test kills the caller. Aimock would then wait forever on closing.
      call.reply = await Promise.race([script(call), closed]);
      // Without this, the server would answer 500, and the caller would spend a minute on retries.
      if (!call.reply || ('json' in call.reply && call.reply.json === undefined))
        throw new Error('it returned nothing');
    } catch (error) {
      call.reply = { status: 400, error: `The test's model script failed: ${error.message}` };
    }
    return toFixture(call.reply);
  }

  async function serve(request) {
    const body = await text(request);
    const protocol = PROTOCOLS.find(({ path }) => path.test(request.url));
    if (!protocol) return { status: 404, body: { error: { message: `Unknown path ${request.url}` } } };
    if (protocol.key(request.headers) !== env[`${protocol.variable}_API_KEY`]) {
      return { status: 401, body: protocol.error(401, { message: 'Invalid API key' }) };
    }

    const id = String(++lastId);
    const call = { protocol: protocol.name, path: request.url, headers: request.headers, raw: JSON.parse(body) };
    call.task = request.headers['x-sluice-task'];
    const plainPath = request.url.replace('streamGenerateContent?alt=sse', 'generateContent');
    call.isStreamed = Boolean(call.raw.stream) || plainPath !== request.url;
    inFlight.set(id, call);
    const headers = { 'content-type': 'application/json', 'x-aimock-context': id };
    const plainBody = JSON.stringify({ ...call.raw, stream: undefined, stream_options: undefined });
    const aimockResponse = await fetch(aimock.url + plainPath, { method: 'POST', headers, body: plainBody });
    const responseBody = await aimockResponse.json();
    inFlight.delete(id);
    if (!aimockResponse.ok) return { status: aimockResponse.status, body: responseBody };

    const { reply } = call;
    call.status = reply.status ?? 200;
    call.usage = usageOf(reply, body);
    if (reply.delayMs) await sleep(reply.delayMs, undefined, { signal: closing.signal });
    if (call.status >= 400) {
      const error = typeof reply.error === 'object' ? reply.error : { message: reply.error ?? 'Scripted failure' };
      return { status: call.status, headers: reply.headers, body: protocol.error(call.status, error) };
    }
    protocol.complete(responseBody, call.usage);
    if (reply.finish) protocol.finish[reply.finish](responseBody, replyText(reply));
    if (!call.isStreamed || reply.stream === false) return { status: 200, headers: reply.headers, body: responseBody };
    const events = protocol.events(responseBody, call.raw);
    return { status: 200, headers: reply.headers, events: reply.stream?.(events) ?? events };
  }

  const server = createServer(async (request, response) => {
    const { status, headers, body, events } = await serve(request).catch((error) => ({
      status: 500,
      body: { error: { message: error.message } },
    }));
    response.writeHead(status, { 'content-type': events ? 'text/event-stream' : 'application/json', ...headers });
    response.end(events ? toEventStream(events) : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const env = Object.fromEntries(
    PROTOCOLS.flatMap(({ variable, name, base }) => [
      [`${variable}_API_KEY`, `made-up-key-for-${name}`],
      [`${variable}_BASE_URL`, url + base],
    ]),
  );

  return {
    url,
    env,
    /** Every call that reached the script, in order of arrival, with its `reply`, `status` and `usage`. */
    calls,
    /** Replaces the script: `(request) => reply`, which may be asynchronous. */
    answer(next) {
      script = next;
    },
    /**
     * Returns the cost in USD of all calls. `prices` is per million tokens: either one set, or a set for each model id.
     */
    bill(prices) {
      return calls.reduce((sum, call) => sum + cost(call, prices[call.model] ?? prices), 0);
    },
    async close() {
      closing.abort();
      server.closeAllConnections();
      await Promise.all([once(server.close(), 'close'), aimock.stop()]);
    },
  };
}

function normalise({ model, messages, tools = [] }) {
  const textOf = ({ content }) => (Array.isArray(content) ? content.map((part) => part.text ?? '').join('') : content);
  const from = (...roles) => messages.filter(({ role }) => roles.includes(role)).map(textOf);
  return {
    model,
    system: from('system', 'developer').join('\n'),
    prompt: from('user').join('\n'),
    toolResults: from('tool'),
    tools: tools.map((tool) => tool.function.name),
  };
}

function replyText(reply) {
  return 'json' in reply ? JSON.stringify(reply.json) : (reply.text ?? '');
}

function toFixture(reply) {
  const content = replyText(reply);
  if (!reply.toolCalls) return { content };
  const toolCalls = reply.toolCalls.map((call) => ({
    name: call.name,
    arguments: typeof call.arguments === 'string' ? call.arguments : JSON.stringify(call.arguments ?? {}),
  }));
  return content ? { content, toolCalls } : { toolCalls };
}

/** Returns the token usage of a call. An error uses no tokens, because providers do not charge for it. */
function usageOf(reply, requestBody) {
  const none = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };
  if (reply.status >= 400) return none;
  const tokens = (characters) => Math.ceil(characters.length / CHARACTERS_PER_TOKEN);
  const output = replyText(reply) + (reply.toolCalls ? JSON.stringify(reply.toolCalls) : '');
  return { ...none, input: tokens(requestBody), output: tokens(output), ...reply.usage };
}

function cost({ model, usage }, prices) {
  return TOKEN_CLASSES.filter((name) => usage?.[name]).reduce((sum, name) => {
    if (prices[name] === undefined) throw new Error(`The bill needs a price for ${name} tokens of ${model}.`);
    return sum + (usage[name] * prices[name]) / 1e6;
  }, 0);
}
