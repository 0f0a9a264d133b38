// The node types of Cortivex that Sluice does not have.
import type { NodeDescriptor } from '../node-descriptor.ts';
import { formatValue, type ProblemReporter } from '../problem.ts';
import { findYamlValue } from '../yaml/normalize.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { editValue, entriesOf, itemsOf, matchNodeType, textOf, toYamlTree } from './tree-edits.ts';

/** These types only manage the other nodes. Sluice does that work in every run, so a pipeline can run without them. */
const COORDINATION_TYPES: Record<string, string> = {
  SwarmCoordinator: 'Sluice schedules the nodes itself. "max_parallel" limits how many run at once.',
  AgentMonitor: 'Use "timeout_seconds" and "retry" on the nodes that need them.',
  ConsensusManager: 'One process executes each run, so there is no leader to elect.',
  MeshResolver: "Sluice merges the nodes' edits with git.",
  KnowledgeCurator: 'Sluice merges duplicate findings, and learns from runs, without a node.',
};

const USE_CUSTOM_AGENT = 'Use a CustomAgent, and describe the work in its "system_prompt".';

/** These types do work of their own, so a pipeline that has one is refused. */
const REPLACEMENTS: Record<string, string> = {
  TaskDecomposer: 'Use a Planner, followed by a TaskRunner.',
  ReplayAgent: '`sluice logs` shows a stored run.',
  PipelineGenerator: '`sluice create` writes a pipeline.',
  CrossRepoAnalyzer: 'A run reads one repository. The App shares insights between repositories.',
  DriftDetector: USE_CUSTOM_AGENT,
  CIGenerator: USE_CUSTOM_AGENT,
  DatabaseMigrator: USE_CUSTOM_AGENT,
};

const SPENDING_LIMIT_KEY = /cost|budget|token/i;

/** Says what to use instead of a type that only Cortivex has. Returns undefined for any other name. */
export function describeReplacement(typeName: string): string | undefined {
  const name = matchSpelling(typeName, Object.keys(REPLACEMENTS));
  return name && `Sluice has no such type. ${REPLACEMENTS[name]}`;
}

/** Removes the nodes that only manage other nodes. A node that depended on one of them gets that node's dependencies. */
export function removeCoordinationNodes(
  nodes: YamlTree[],
  types: readonly NodeDescriptor[],
  report: ProblemReporter,
): YamlTree[] {
  // One of the repository's node templates may have such a name.
  const ownNames = types.map(({ name }) => name);
  const names = Object.keys(COORDINATION_TYPES).filter((name) => !matchSpelling(name, ownNames));
  const removed = new Map<string, string[]>();
  const kept = nodes.filter((node) => {
    const type = matchNodeType(node, names);
    if (!type) return true;
    const id = textOf(findYamlValue(node, 'id'));
    removed.set(id, itemsOf(findYamlValue(node, 'depends_on')).map(textOf));
    report.warn(node.position, `The ${type} ${formatValue(id)} is left out of the run.`, COORDINATION_TYPES[type]);
    warnAboutSpendingLimits(findYamlValue(node, 'config'), report);
    return false;
  });

  function bypassRemoved(list: YamlTree): YamlTree {
    const written = itemsOf(list).map(textOf);
    if (!written.some((id) => removed.has(id))) return list;
    // A set visits the items that are added while it is iterated, and visits each only once.
    const ids = new Set(written);
    for (const id of ids) for (const dependency of removed.get(id) ?? []) ids.add(dependency);
    return toYamlTree(
      [...ids].filter((id) => !removed.has(id)),
      list.position,
    );
  }
  return kept.map((node) => editValue(node, 'depends_on', bypassRemoved));
}

function warnAboutSpendingLimits(config: YamlTree | undefined, report: ProblemReporter): void {
  for (const { key, position } of entriesOf(config).filter((entry) => SPENDING_LIMIT_KEY.test(entry.key))) {
    const hint = 'Limit spending with "cost_gates" in .github/sluice.yml.';
    report.warn(position, `The limit ${formatValue(key)} is not enforced.`, hint);
  }
}
