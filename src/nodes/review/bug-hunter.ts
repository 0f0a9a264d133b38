import { defineNode } from '../define-node.ts';
import {
  booleanKey,
  enumKey,
  integerKey,
  noEffectKey,
  onlyWith,
  promptOnly,
  stringKey,
  stringListKey,
} from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { proveFindings } from './prove-findings.ts';
import { modelEngines, runReview } from './run-review.ts';
import { REVIEW_RESULT_KEYS, REVIEW_SCOPES } from './scope.ts';

const FOCUS_PROMPT = `Look only for bugs that a test could show: code that gives a wrong result, throws, hangs or corrupts \
state. Name a concrete input, the result that it should give, and the result or the error that it gives.`;

export const bugHunter = defineNode({
  name: 'BugHunter',
  description: 'Has a model look for bugs, and proves the serious ones with a test that fails until they are fixed.',
  capabilities: ['read', 'run'],
  model: { need: 'required', tier: 'standard', routed: true },
  checkKind: 'review',
  traits: ['advisory'],
  role: () => 'check',
  readsChange: (config) => config.hunt_scope === 'changed_files',
  readsEverything: (config) => config.hunt_scope === 'full',
  resultKeys: [...REVIEW_RESULT_KEYS, 'proven', 'unproven'],
  keys: {
    hunt_scope: enumKey(REVIEW_SCOPES, 'changed_files', 'Read the change, all files, or only `target_path`.'),
    target_path: stringKey(undefined, 'Limits what the model reads to one file or folder.'),
    bug_categories: promptOnly(
      stringListKey(undefined, 'Kinds of bug for the model to focus on, such as `off-by-one`.'),
    ),
    include_edge_cases: promptOnly(booleanKey(true, 'Have the model try empty, missing and extreme input too.')),
    trace_data_flow: promptOnly(booleanKey(true, 'Have the model follow values into callers and callees.')),
    max_depth: onlyWith(
      { trace_data_flow: [true] },
      promptOnly(integerKey(5, 'How many calls deep the model is asked to follow a value.')),
    ),
    second_look: booleanKey(true, "Verify each of the model's findings with a second model call."),
    prove: booleanKey(true, 'Try to prove each high or critical finding with a test.'),
    report_confidence: noEffectKey('each finding is marked as proven or unproven instead'),
  },
  async run(context) {
    requireModel(context);
    const { config } = context;
    const task = {
      focus: paragraphs(
        FOCUS_PROMPT,
        config.bug_categories && `Pay most attention to: ${config.bug_categories.join(', ')}.`,
        config.include_edge_cases
          ? 'Try empty, missing, repeated and extreme input, and both ends of every range.'
          : 'Keep to ordinary input, and leave edge cases out.',
        config.trace_data_flow
          ? `Follow values into callers and callees with the tools, up to ${config.max_depth} calls deep.`
          : 'Judge each function by itself, without following values into others.',
      ),
      scope: config.hunt_scope,
      target: config.target_path,
      verify: config.second_look,
    };
    const engines = modelEngines(context, task);
    const result = await runReview(context, engines, { skipReason: 'No file in scope can be read' });
    return config.prove ? proveFindings(context, result) : result;
  },
});
