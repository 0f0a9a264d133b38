// Warnings for `sluice validate` about pipelines that are valid, but probably not what their author meant.
import { tryOr } from '../../collections.ts';
import { evaluateCondition } from '../conditions/evaluate.ts';
import { createAncestorTest } from '../graph.ts';
import { describeUnusedParam } from '../params/unused.ts';
import type { Pipeline, PipelineNode } from '../pipeline.ts';
import { FILE_START, type Problem } from '../problem.ts';
import type { Plan, PlanNode } from './plan.ts';

/** Reports a warning about a node. `id` may be the id in the file or the id in the plan. */
type Warn = (id: string, message: string, hint: string) => void;

export function findPipelineWarnings(pipeline: Pipeline, plan: Plan | undefined): Problem[] {
  const warnings: Problem[] = [];
  const warn: Warn = (id, message, hint) => {
    const position = pipeline.nodes.find((node) => node.id === id.split('.')[0])?.position ?? FILE_START;
    warnings.push({ level: 'warning', file: pipeline.file, ...position, message, hint });
  };
  for (const { name, position } of pipeline.unusedParams) {
    const hint = `Use it as \${params.${name}}, or remove it.`;
    warnings.push({ level: 'warning', file: pipeline.file, ...position, message: describeUnusedParam(name), hint });
  }
  warnAboutUnreachableNodes(pipeline.nodes, warn);
  warnAboutRedundantDependencies(pipeline.nodes, warn);
  if (plan) warnAboutRiskyPushes(plan.nodes, warn);
  return warnings;
}

function warnAboutUnreachableNodes(nodes: readonly PipelineNode[], warn: Warn): void {
  const unreachable = new Set<string | undefined>();
  for (const { id, condition, fallbackFor } of nodes) {
    // With an empty scope, a condition that depends on anything in the run throws.
    const isAlwaysFalse = condition && !tryOr(() => evaluateCondition(condition.expression, {}), true);
    if (!isAlwaysFalse && !unreachable.has(fallbackFor)) continue;
    unreachable.add(id);
    const reason = isAlwaysFalse ? 'its condition is never true' : `"${fallbackFor}" never runs, and so never fails`;
    warn(id, `"${id}" is unreachable: ${reason}.`, 'Remove it, or change the condition.');
  }
}

function warnAboutRedundantDependencies(nodes: readonly PipelineNode[], warn: Warn): void {
  const isAncestor = createAncestorTest(nodes);
  // A failure does not propagate through a fallback, so a direct dependency on an earlier node is not redundant.
  const fallbackIds = nodes.filter((node) => node.fallbackFor !== undefined).map(({ id }) => id);
  for (const { id, dependsOn, fallbackFor } of nodes) {
    const dependencies = dependsOn.filter((other) => other !== fallbackFor);
    for (const direct of dependencies) {
      const through = dependencies.find((other) => isAncestor(direct, other) && !fallbackIds.includes(other));
      const message = `The dependency of "${id}" on "${direct}" is redundant: "${through}" waits for it already.`;
      if (through) warn(id, message, 'Remove it from depends_on.');
    }
  }
}

function warnAboutRiskyPushes(nodes: readonly PlanNode[], warn: Warn): void {
  const isAncestor = createAncestorTest(nodes);
  let firstPush: string | undefined;
  for (const { id, fallbackFor } of nodes.filter(({ role }) => role === 'publish')) {
    const ancestors = nodes.filter((other) => isAncestor(other.id, id));
    const editors = ancestors.filter(({ role, config }) => role === 'fix' || config.writes === true);
    const tests = ancestors.filter(({ checkKind }) => checkKind === 'tests');
    const untested = editors.findLast((editor) => !tests.some((test) => isAncestor(editor.id, test.id)));
    if (untested) {
      const message = `"${id}" pushes what "${untested.id}" changes, with no test between them.`;
      warn(id, message, 'Put a TestRunner before the push.');
    }
    if (editors.length === 0 || fallbackFor !== undefined) continue;
    firstPush ??= id;
    if (firstPush === id) continue;
    const message = `Both "${firstPush}" and "${id}" push, and a run can make only one commit.`;
    warn(id, message, 'Keep one of them, after all the nodes that edit.');
  }
}
