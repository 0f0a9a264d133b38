import { describe, expect, test } from 'vitest';
import { MODEL_PRICES } from '../support/samples.ts';
import { checking, nodeOf, useScenes, withModel } from '../support/scene.ts';

const scene = useScenes();

const FINDING = { path: 'notes.txt', line: 1, quote: 'notes', severity: 'high', category: 'bugs', message: 'Wrong.' };
const ANSWER = JSON.stringify({ findings: [FINDING] });
const caseOf = ({ system }) => /Case: (\w+)/.exec(system)[1];

/** One run with a reviewer for each case, which gets that case's replies in turn, and then the last one again. */
async function reviewWith(replies, settings = {}, more = []) {
  const nodes = Object.keys(replies).map((id) => ({
    id,
    type: 'CodeReviewer',
    config: { instructions: `Case: ${id}`, second_look: false, max_tokens: 1000, ...settings[id] },
  }));
  const { models, repo, report, open } = scene(checking([...nodes, ...more.map(({ reply: _, ...node }) => node)]));
  const times = {};
  models.answer((call) => {
    const id = caseOf(call);
    times[id] = [...(times[id] ?? []), Date.now()];
    return replies[id]?.[times[id].length - 1] ?? replies[id]?.at(-1) ?? more.find((node) => node.id === id).reply;
  });
  const callsOf = (id) => models.calls.filter((call) => caseOf(call) === id);
  return { ...(await open(withModel)), models, repo, report, times, callsOf };
}

describe('models', () => {
  test('a provider error, a refusal, or reasoning with no text; 429 for an exhausted quota: the node fails visibly', async () => {
    const { code, result, repo, report, callsOf } = await reviewWith({
      error: [{ status: 400, error: 'Bad request' }],
      refusal: [{ finish: 'refusal' }],
      apology: [{ text: "I'm sorry, but I can't help with that." }],
      silence: [{ text: '', usage: { output: 900 } }],
      quota: [{ status: 429, error: 'You exceeded your current quota' }],
    });

    expect(code).toBe(1);
    for (const { id, status } of result.nodes) {
      expect([id, status, callsOf(id).length]).toEqual([id, 'failed', 1]);
      expect(repo.check(`sluice / check / ${id}`).conclusion).toBe('failure');
    }
    expect(repo.status('sluice/check').state).toBe('error');
    expect(report()).not.toContain('No findings');
  });

  test('JSON inside a fence, or with prose around it: accepted if it fits, else one repair; the reply stops at the token limit', async () => {
    const edit = { name: 'create_file', arguments: { path: 'half.js', content: 'function half(' } };
    const writer = {
      id: 'writer',
      type: 'CustomAgent',
      config: { system_prompt: 'Case: writer', tools: ['file_write'] },
      reply: { toolCalls: [edit], finish: 'length' },
    };
    const unfit = { json: { findings: [{ path: 'notes.txt' }] } };
    const replies = {
      fenced: [{ text: `\`\`\`json\n${ANSWER}\n\`\`\`` }],
      prose: [{ text: `Here is my review: ${ANSWER} I hope that helps.` }],
      repaired: [unfit, { text: ANSWER }],
      hopeless: [unfit],
      cut: [{ text: `${ANSWER.slice(0, -2)}, {"path": "no`, finish: 'length' }],
    };
    const { result, callsOf } = await reviewWith(replies, {}, [writer]);

    expect(Object.fromEntries(result.nodes.map(({ id, status }) => [id, [status, callsOf(id).length]]))).toEqual({
      fenced: ['success', 1],
      prose: ['success', 1],
      repaired: ['success', 2],
      hopeless: ['failed', 2],
      cut: ['failed', 1],
      writer: ['failed', 1],
    });
    expect(nodeOf(result, 'fenced').summary).toContain('1 high finding');
    expect(nodeOf(result, 'cut').error.message).toContain('max_tokens');
    expect(result.patch).toBeNull();
  });

  // The wait is shortened here: test/agent/call-model.test.ts holds the full 20 s on a fake clock.
  test('a model that refuses temperature or a forced tool choice; 429 asking for a wait; usage with cache reads and writes', async () => {
    const usage = { input: 1000, output: 100, cacheRead: 3000, cacheWrite: 700 };
    const { result, times, models, callsOf } = await reviewWith(
      {
        plain: [{ text: ANSWER, usage }],
        warm: [
          { status: 400, error: 'temperature is not supported' },
          { text: ANSWER, usage: { input: 0, output: 0 } },
        ],
        busy: [{ status: 429, headers: { 'retry-after': '2' } }, { text: ANSWER }],
      },
      { warm: { temperature: 0.2, model: 'anthropic/claude-haiku-4-5' } },
    );

    expect(result.status).toBe('success');
    expect(callsOf('plain')[0].raw).not.toHaveProperty('temperature');
    expect(models.calls.filter(({ raw }) => (raw.tool_choice?.type ?? 'auto') !== 'auto')).toEqual([]);
    expect(callsOf('warm').map(({ raw }) => raw.temperature)).toEqual([0.2, undefined]);
    expect(result.notes.join()).toContain('does not accept temperature 0.2');
    expect(times.busy[1] - times.busy[0]).toBeGreaterThan(1900);
    const billed = Object.entries(usage).reduce((sum, [kind, tokens]) => sum + (tokens * MODEL_PRICES[kind]) / 1e6, 0);
    expect(nodeOf(result, 'plain').cost_usd).toBeCloseTo(billed, 9);
  });

  test('a model with no known price: refused before the call, naming prices:', async () => {
    const { code, models, report } = await reviewWith(
      { odd: [{ text: ANSWER }] },
      { odd: { model: 'openai/house-model' } },
    );

    expect(code).toBe(1);
    expect(report()).toContain('prices:');
    expect(models.calls).toEqual([]);
  });
});
