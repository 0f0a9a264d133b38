import { describe, expect, test } from 'vitest';
import { findNode } from '../support/outputs.ts';
import { checkPipeline } from '../support/pipelines.ts';
import { MODEL_PRICES } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const FINDING = { path: 'notes.txt', line: 1, quote: 'notes', severity: 'high', category: 'bugs', message: 'Wrong.' };
const ANSWER = JSON.stringify({ findings: [FINDING] });
const caseOf = ({ system, prompt }) => /Case: (\w+)/.exec(`${system} ${prompt}`)[1];

/** Runs one reviewer node for each case. A node gets its case's replies in order, and the last reply repeats. */
async function reviewWith(replies, settings = {}, extraNodes = []) {
  const nodes = Object.keys(replies).map((id) => ({
    id,
    type: 'CodeReviewer',
    config: { instructions: `Case: ${id}`, second_look: false, max_tokens: 1000, ...settings[id] },
  }));
  const { models, repo, report, open } = createScenario(
    checkPipeline([...nodes, ...extraNodes.map(({ reply: _, ...node }) => node)]),
  );
  const times = {};
  models.answer((call) => {
    const id = caseOf(call);
    times[id] = [...(times[id] ?? []), Date.now()];
    return (
      replies[id]?.[times[id].length - 1] ?? replies[id]?.at(-1) ?? extraNodes.find((node) => node.id === id).reply
    );
  });
  const callsOf = (id) => models.calls.filter((call) => caseOf(call) === id);
  return { ...(await open(withModel)), models, repo, report, times, callsOf };
}

describe('model responses', () => {
  test('fails the node on a provider error, a refusal, an empty reply or an exhausted quota', async () => {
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

  test('accepts JSON inside a fence or prose, asks once to repair invalid JSON, and fails on a truncated reply', async () => {
    const edit = { name: 'create_file', arguments: { path: 'half.js', content: 'function half(' } };
    const editor = {
      id: 'editor',
      type: 'CustomAgent',
      config: { system_prompt: 'Case: editor', tools: ['file_write'] },
      reply: { toolCalls: [edit], finish: 'length' },
    };
    const invalid = { json: { findings: 3 } };
    const replies = {
      fenced: [{ text: `\`\`\`json\n${ANSWER}\n\`\`\`` }],
      prose: [{ text: `Here is my review: ${ANSWER} I hope that helps.` }],
      repaired: [invalid, { text: ANSWER }],
      unrepairable: [invalid],
      cut: [{ text: `${ANSWER.slice(0, -2)}, {"path": "no`, finish: 'length' }],
    };
    const { result, callsOf } = await reviewWith(replies, {}, [editor]);

    expect(Object.fromEntries(result.nodes.map(({ id, status }) => [id, [status, callsOf(id).length]]))).toEqual({
      fenced: ['success', 1],
      prose: ['success', 1],
      repaired: ['success', 2],
      unrepairable: ['failed', 2],
      cut: ['failed', 1],
      editor: ['failed', 2],
    });
    expect(findNode(result, 'fenced').summary).toContain('1 high finding');
    expect(findNode(result, 'cut').error.message).toContain('max_tokens');
    expect(result.patch).toBeNull();
  });

  // The wait is short here. test/agent/call-model.test.ts tests a wait of 20 s on a fake clock.
  test('retries without a rejected temperature, never forces a tool, waits after a 429, and prices cache usage', async () => {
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
    expect(findNode(result, 'plain').cost_usd).toBeCloseTo(billed, 9);
  });

  test('does not call a model whose price is unknown, and points to `prices:`', async () => {
    const { code, models, report } = await reviewWith(
      { odd: [{ text: ANSWER }] },
      { odd: { model: 'openai/house-model' } },
    );

    expect(code).toBe(1);
    expect(report()).toContain('prices:');
    expect(models.calls).toEqual([]);
  });
});
