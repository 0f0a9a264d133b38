import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { mayCallTools, outputLimitOf } from '../agent/fakes.ts';
import { findNode } from '../support/outputs.ts';
import { checkPipeline, REVIEW } from '../support/pipelines.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const FINDING = { path: 'notes.txt', line: 1, quote: 'notes', severity: 'high', category: 'bugs', message: 'Wrong.' };
const FOUND = { json: { findings: [FINDING] } };
const CLEAN = { json: { findings: [] } };
const LOCAL = 'openai-compatible/local';
const PRICES = { prices: { [LOCAL]: { input: 0, output: 0 } } };

/** Runs one reviewer node for each case. A case is the node's settings, and a function that answers its calls. */
async function reviewCases(cases) {
  const nodes = Object.entries(cases).map(([id, { answer: _, ...config }]) => ({
    ...REVIEW,
    id,
    config: { instructions: `Case: ${id}`, second_look: false, ...config },
  }));
  const { models, report, open } = createScenario(checkPipeline(nodes, PRICES));
  const caseOf = ({ system, prompt }) => /Case: (\w+)/.exec(`${system} ${prompt}`)[1];
  const callsOf = (id) => models.calls.filter((call) => caseOf(call) === id);
  models.answer((call) => cases[caseOf(call)].answer(call, callsOf(caseOf(call)).length));
  const { result } = await open(withModel);
  return { result, report, callsOf, outcomes: result.nodes.map(({ id, status }) => [id, status, callsOf(id).length]) };
}

/** Returns a streaming reply whose last event is changed. */
const withLastEvent = (change) => ({ ...CLEAN, stream: (events) => [...events.slice(0, -1), change(events.at(-1))] });

test('a review survives prose, endless tool calls, long thinking and a cut-off, and sends its effort and task', async () => {
  const read = { toolCalls: [{ name: 'read_file', arguments: { path: 'notes.txt' } }] };
  const thinks = (output) => (call) =>
    outputLimitOf(call.raw) > output ? { ...FOUND, usage: { output } } : { finish: 'length' };
  const { outcomes, result, callsOf } = await reviewCases({
    prose: { effort: 'low', answer: (_, count) => (count === 1 ? { text: 'This change looks fine.' } : CLEAN) },
    reader: { answer: (call) => (mayCallTools(call) ? read : FOUND) },
    thinker: { answer: thinks(9_000) },
    cut: { answer: thinks(30_000) },
  });

  expect(outcomes).toEqual([
    ['prose', 'success', 2],
    ['reader', 'success', expect.any(Number)],
    ['thinker', 'success', 1],
    ['cut', 'success', 2],
  ]);
  for (const id of ['reader', 'thinker', 'cut']) expect(findNode(result, id).summary).toContain('1 high finding');
  expect(callsOf('prose')[0]).toMatchObject({
    task: 'review',
    isStreamed: true,
    raw: { output_config: { effort: 'low', format: { type: 'json_schema' } } },
  });
});

test("a review survives faults inside a response and a limited host, and shows a refusal's explanation", async () => {
  const malformed = withLastEvent((event) => ({ ...event, candidates: [{ finishReason: 'MALFORMED_FUNCTION_CALL' }] }));
  const badGateway = { ...CLEAN, stream: () => [{ error: { code: 502, message: 'Provider returned error' } }] };
  const stop_details = { type: 'refusal', category: 'cyber', explanation: 'This looks like exploit code.' };
  const explain = (event) =>
    event.type === 'message_delta' ? { ...event, delta: { ...event.delta, stop_details } } : event;
  function limitedHost({ raw }) {
    if (raw.max_tokens) return { status: 400, error: "Use 'max_completion_tokens' instead of 'max_tokens'." };
    return raw.tools ? { status: 400, error: 'This model does not support tools' } : { ...FOUND, stream: false };
  }
  const { outcomes, result, report } = await reviewCases({
    gemini: { model: 'google/gemini-2.5-flash', answer: (_, count) => (count === 1 ? malformed : FOUND) },
    gateway: { model: 'openai-compatible/claude-haiku-4-5', answer: (_, count) => (count === 1 ? badGateway : FOUND) },
    host: { model: LOCAL, answer: limitedHost },
    refusal: { answer: () => ({ finish: 'refusal', stream: (events) => events.map(explain) }) },
  });

  expect(outcomes).toEqual([
    ['gemini', 'success', 2],
    ['gateway', 'success', 2],
    ['host', 'success', 3],
    ['refusal', 'failed', 1],
  ]);
  expect(result.notes.join()).toContain('cannot call tools');
  expect(report()).toContain('This looks like exploit code');
});

const moduleOf = (index, lines) =>
  Array.from(
    { length: lines },
    (_, line) => `export const price${index}x${line} = lookUp('item', ${line}) * rate;\n`,
  ).join('');
const modules = (count, lines) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`part${index}/prices.js`, moduleOf(index, lines)]));

test('a prompt that the server has cut is never reported as clean', async () => {
  const { models, report, open } = createScenario(checkPipeline([REVIEW], PRICES), { files: modules(1, 900) });
  models.answer(() => ({ ...CLEAN, usage: { input: 1_026 } }));
  const { code } = await open({ inputs: { model: LOCAL } });

  expect(code).toBe(1);
  expect(report()).toContain('context_tokens');
  expect(report()).not.toContain('No findings');
});

test("waits out four 429s, and with max_parallel: 1 sends one call at a time across a node's groups", async () => {
  const setup = { config: PRICES, check: { max_parallel: 1, nodes: [REVIEW] } };
  const { models, open } = createScenario(setup, { files: modules(4, 900) });
  const inFlight = { now: 0, most: 0 };
  models.answer(async () => {
    inFlight.most = Math.max(inFlight.most, ++inFlight.now);
    await sleep(50);
    inFlight.now--;
    return models.calls.length <= 4 ? { status: 429, headers: { 'retry-after-ms': '200' } } : CLEAN;
  });
  const { result } = await open({ inputs: { model: LOCAL } });

  expect(result.status).toBe('success');
  expect(models.calls.filter(({ status }) => status === 200).length).toBeGreaterThan(1);
  expect(inFlight.most).toBe(1);
});
