import { paragraphs } from './brief.ts';
import { choice, flag, noEffect, text, texts, whole } from './keys.ts';
import { linterEngines } from './linting/engines.ts';
import { defineNode } from './node-type.ts';
import { modelEngine, runEngines } from './review/engines.ts';
import { withProofs } from './review/proof.ts';
import { SCOPES, type Scope } from './review/scope.ts';

interface Config {
  review_scope: Scope['scope'];
  target_path?: string;
  check_patterns?: string[];
  ignore_patterns: string[];
  max_issues?: number;
  suggest_fixes: boolean;
  second_look: boolean;
  prove: boolean;
}

const FOCUS = `Look for wrong logic, unhandled errors and edge cases, broken contracts with callers, races, leaks, and \
work that grows badly with its input.`;

export const codeReviewer = defineNode<Config>({
  name: 'CodeReviewer',
  description:
    "Runs the repository's lint commands and linters, reports what is new since the merge base, and has a model review the change.",
  capabilities: ['read', 'run'],
  model: { need: 'optional', tier: 'standard', routed: true },
  checkKind: 'review',
  role: () => 'judge',
  readsEverything: (config) => config.review_scope === 'full',
  keys: {
    review_scope: choice(
      SCOPES,
      'changed_files',
      'What the model reads: the change, the whole repository, or `target_path`. Linters report what is new since the merge base.',
    ),
    target_path: text(undefined, 'Narrows what the model reads to one file or folder.'),
    check_patterns: texts(undefined, 'Kinds of problem that the model should pay most attention to.'),
    ignore_patterns: texts(['*.generated.*', '*.min.*'], 'Paths that this node leaves out.'),
    max_issues: whole(undefined, 'Keep only this many findings, the most severe first.'),
    suggest_fixes: flag(true, "Post linters' fixes as suggestions."),
    second_look: flag(true, "Check each of the model's findings in a second, sceptical pass."),
    prove: flag(false, "Try to prove each of the model's high or critical findings with a test."),
    severity_levels: noEffect('every finding has a severity'),
    complexity_threshold: noEffect("complexity limits belong in the linter's own configuration"),
    line_length_limit: noEffect("line length belongs in the linter's own configuration"),
  },
  async run(context) {
    const { config } = context;
    const task = {
      focus: paragraphs(FOCUS, config.check_patterns && `Pay most attention to: ${config.check_patterns.join(', ')}.`),
      scope: config.review_scope,
      target: config.target_path,
      ignore: config.ignore_patterns,
      secondLook: config.second_look,
    };
    const engines = [...(await linterEngines(context, config.ignore_patterns)), ...modelEngine(context, task)];
    const idle = context.model
      ? 'No changed file can be reviewed'
      : 'No linter applies to the change, and no model is named';
    const result = await runEngines(context, engines, { idle, most: config.max_issues });
    if (!config.suggest_fixes) for (const finding of result.findings ?? []) finding.suggestion = undefined;
    return config.prove ? withProofs(context, result) : result;
  },
});
