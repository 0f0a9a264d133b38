import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { startModels } from '../support/model-server.ts';
import { ROOT } from '../support/processes.ts';
import { CASES, TESTED_ELSEWHERE } from './config-keys-cases.ts';
import { createConfigKeysRepo, fakeProgram } from './config-keys-fixture.ts';
import { runNodes } from './run-nodes.ts';
import { scriptedModel } from './sample-project.ts';

const models = await startModels();
afterAll(() => models.close());
const repo = createConfigKeysRepo();
const traces = new Map();

/** Runs the node and returns one text with everything that it sent to the model, ran, returned or pushed. */
async function runAndTrace(type, keys, { config, before = [], after = [], model = {}, setup }) {
  const nodes = [...before, { id: 'it', type, config: { ...config, ...keys } }, ...after];
  const id = JSON.stringify([nodes, model, setup]);
  if (traces.has(id)) return traces.get(id);
  models.answer(typeof model === 'function' ? model : scriptedModel(model));
  const { it, calls, commands, deliveries, events } = await runNodes(repo, nodes, {
    models: model ? models : undefined,
    answer: fakeProgram,
    setup,
  });
  const { resultKeys, resultSchema } = CATALOGUE.find(({ name }) => name === type);
  if (resultKeys && !resultSchema?.(it.config))
    expect(resultKeys, `the resultKeys of ${type}`).toEqual(expect.arrayContaining(Object.keys(it.result?.data ?? {})));
  const trace = [
    ...calls.flatMap(({ system, prompt, tools, toolResults }) => [system, prompt, ...tools, ...toolResults]),
    // The first event is left out because it contains the config itself.
    ...[...commands, ...deliveries, ...events.slice(1)].map((item) => JSON.stringify(item)),
    ...events.map(({ result }) => result?.patch?.preview ?? ''),
  ].join('\n');
  traces.set(id, trace);
  return trace;
}

test('every key of every type has a test of its effect, or is declared to have none', () => {
  const tested = CASES.flatMap(([type, keys]) => Object.keys(keys).map((key) => `${type}.${key}`));
  const effective = CATALOGUE.flatMap(({ name, keys }) =>
    Object.keys(keys).flatMap((key) => (keys[key]['x-no-effect'] ? [] : [`${name}.${key}`])),
  );
  const untested = effective.filter((key) => !tested.includes(key) && !TESTED_ELSEWHERE[key]);
  expect(untested, 'Add these to test/nodes/config-keys-cases.ts, or declare them with noEffectKey').toEqual([]);
  for (const [key, file] of Object.entries(TESTED_ELSEWHERE))
    expect(readFileSync(join(ROOT, file), 'utf8'), key).toContain(key.split('.')[1]);
});

test.each(CASES.map(([type, keys, options = {}]) => [type, Object.keys(keys).join(', '), keys, options]))(
  '%s: %s',
  async (type, _names, keys, options) => {
    const without = await runAndTrace(type, {}, options);
    const values = Object.fromEntries(Object.entries(keys).map(([key, [value]]) => [key, value]));
    const given = await runAndTrace(type, values, options);
    for (const [key, [, trace]] of Object.entries(keys)) {
      const pattern = trace.gone ?? trace;
      const seen = { without: pattern.test(without), with: pattern.test(given) };
      expect.soft(seen, `${key}: ${pattern}`).toEqual({ without: Boolean(trace.gone), with: !trace.gone });
    }
  },
);

test("a node's model settings are used both for editing files and for writing a document", async () => {
  models.answer(scriptedModel({ docs: 'Nothing to do.' }));
  const config = { model: 'openai/gpt-4o', temperature: 0.25, max_tokens: 321, instructions: 'Write in Welsh.' };
  const nodes = ['DocWriter', 'CodeExplainer'].map((type) => ({ id: type, type, config }));
  const { calls } = await runNodes(repo, nodes, { models });
  expect(calls).toHaveLength(2);
  for (const { model, system, raw } of calls) {
    expect([model, raw.temperature, system.includes('Write in Welsh.')]).toEqual(['gpt-4o', 0.25, true]);
    expect(JSON.stringify(raw)).toMatch(/tokens":321/);
  }
});
