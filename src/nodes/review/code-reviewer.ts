import { defineNode } from '../define-node.ts';
import { createLintEngines } from '../lint/lint-engines.ts';
import {
  booleanKey,
  enumKey,
  globListKey,
  integerKey,
  noEffectKey,
  promptOnly,
  stringKey,
  stringListKey,
} from '../shared/config-keys.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { proveFindings } from './prove-findings.ts';
import { modelEngines, runReview } from './run-review.ts';
import { REVIEW_RESULT_KEYS, REVIEW_SCOPES } from './scope.ts';

const FOCUS_PROMPT = `Look for wrong logic, unhandled errors and edge cases, broken contracts with callers, races, leaks, and \
work that grows badly with its input.`;

export const codeReviewer = defineNode({
  name: 'CodeReviewer',
  description:
    "Runs the repository's lint commands and linters, reports what is new since the merge base, and has a model review the change.",
  capabilities: ['read', 'run'],
  model: { need: 'optional', tier: 'standard', routed: true },
  checkKind: 'review',
  traits: ['advisory'],
  addableAs: 'added-review',
  role: () => 'check',
  readsChange: (config) => config.review_scope === 'changed_files',
  readsEverything: (config) => config.review_scope === 'full',
  resultKeys: [...REVIEW_RESULT_KEYS, 'proven', 'unproven'],
  keys: {
    review_scope: enumKey(
      REVIEW_SCOPES,
      'changed_files',
      'What the model reads: the change, the whole repository, or `target_path`. Linters report what is new since the merge base.',
    ),
    target_path: stringKey(undefined, 'Limits what the model reads to one file or folder.'),
    check_patterns: promptOnly(stringListKey(undefined, 'Kinds of problem for the model to focus on.')),
    ignore_patterns: globListKey(['*.generated.*', '*.min.*'], 'Paths that this node skips.'),
    max_issues: integerKey(undefined, 'Keep only this many findings, the most severe first.'),
    suggest_fixes: booleanKey(true, "Post the fixes for this node's findings as suggestions."),
    second_look: booleanKey(true, "Verify each of the model's findings with a second model call."),
    prove: booleanKey(false, "Try to prove each of the model's high or critical findings with a test."),
    severity_levels: noEffectKey('every finding has a severity'),
    complexity_threshold: noEffectKey("complexity limits belong in the linter's own configuration"),
    line_length_limit: noEffectKey("line length belongs in the linter's own configuration"),
  },
  async run(context) {
    const { config } = context;
    const emphasis = config.check_patterns && `Pay most attention to: ${config.check_patterns.join(', ')}.`;
    const task = {
      focus: paragraphs(FOCUS_PROMPT, emphasis),
      scope: config.review_scope,
      target: config.target_path,
      ignore: config.ignore_patterns,
      verify: config.second_look,
    };
    const engines = [...(await createLintEngines(context, config.ignore_patterns)), ...modelEngines(context, task)];
    const skipReason = context.model
      ? 'No changed file can be reviewed'
      : 'No linter applies to the change, and this run has no model';
    const result = await runReview(context, engines, { skipReason, limit: config.max_issues });
    return config.prove ? proveFindings(context, result) : result;
  },
});
