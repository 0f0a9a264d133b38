// Compares the estimate of `--dry-run` with the bill of a scripted model that reads files, thinks and finds problems.
import { expect, it } from 'vitest';
import { modules } from '../bench/modules.js';
import { localRepo } from '../support/cli.ts';
import { MODEL, MODEL_PRICES, modelFinding, scriptedReviewer, taskOf } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const THINKING_TOKENS = 500;
const TOOL_STEPS = { scan: 2, review: 2, verify: 1, fix: 1 };
const tokensOf = (value) => Math.ceil(JSON.stringify(value, withoutCacheMarks).length / 4);
const withoutCacheMarks = (key, value) => (key === 'cache_control' ? undefined : value);

/** Bills the part of a request that an earlier request began with as a cache read, and the rest as a cache write. */
function createPromptCache() {
  const seen = new Set();
  return ({ tools, system, messages }) => {
    const blocks = [{ tools, system }, ...messages.flatMap(({ content }) => content)];
    const prefixes = blocks.map((_, index) => JSON.stringify(blocks.slice(0, index + 1), withoutCacheMarks));
    const cacheRead = Math.ceil((prefixes.findLast((prefix) => seen.has(prefix))?.length ?? 0) / 4);
    for (const prefix of prefixes) seen.add(prefix);
    return { input: 0, cacheRead, cacheWrite: tokensOf(blocks) - cacheRead };
  };
}

function scriptedModel() {
  const inputUsage = createPromptCache();
  return (call) => {
    const path = /src\/part\d+\/module\d+\.js/.exec(call.prompt.split(/^File: /m)[1] ?? call.prompt)[0];
    const heading = `export function price${/module(\d+)/.exec(path)[1]}_0(order, customer) {`;
    const script = scriptedReviewer({
      findings: [modelFinding(path, 5, 'total += line.quantity * line.unitPrice * 2;')],
      fixes: [
        { finding: 1, title: 'Fix', edits: [{ path, old_text: heading, new_text: `${heading}\n  check(order);` }] },
      ],
    });
    const callsTool = call.toolResults.length < (TOOL_STEPS[taskOf(call)] ?? 0);
    const reply = callsTool ? { toolCalls: [{ name: 'read_file', arguments: { path } }] } : script(call);
    return { ...reply, usage: { ...inputUsage(call.raw), output: THINKING_TOKENS + tokensOf(reply) } };
  };
}

it.each([1, 40])(
  'estimates a change of %i files at no less than its bill, and less than twice as much',
  async (files) => {
    const { models } = createScenario({});
    models.answer(scriptedModel());
    const local = localRepo(modules(files, 1), modules(files, 2));
    const run = (...args) => local.sluice(['run', '--json', '--model', MODEL, ...args], { env: models.env });
    const { json: plan } = await run('--dry-run');
    const { json: result } = await run();

    expect(new Set(models.calls.map(taskOf))).toEqual(new Set(['scan', 'review', 'verify', 'fix', 'verify fixes']));
    expect(result.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
    expect(plan.estimated_cost_usd / result.cost_usd).toBeGreaterThan(1);
    expect(plan.estimated_cost_usd / result.cost_usd).toBeLessThan(2);
  },
);
