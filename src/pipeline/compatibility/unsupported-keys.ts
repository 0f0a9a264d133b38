// The keys of Cortivex's pipeline files for which Sluice has no equivalent, each with what to use instead.
import type { ProblemReporter } from '../problem.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { editValue } from './tree-edits.ts';

type Reasons = Record<string, string>;

const TRACING = 'Sluice records every run. `sluice logs` shows the record.';
const HANDOFF = 'Sluice always gives a node a short summary of the earlier results, and never their logs.';
const KNOWLEDGE = 'Nodes always get the findings of their ancestors, and duplicate findings are always merged.';
const COORDINATION = "Sluice schedules every node itself, and merges the nodes' edits with git.";
const VERSIONS = "Sluice uses the file as it is on the default branch, and git keeps the file's history.";
const INHERITANCE = 'Copy the other pipeline and edit the copy, or run it as one of "composition.stages".';

const PIPELINE_KEYS: Reasons = {
  trace: TRACING,
  trace_config: TRACING,
  debug: 'Sluice does not pause at breakpoints. To pause a run, add an ApprovalGate with "when: always".',
  compress_handoff: HANDOFF,
  orchestration: COORDINATION,
  min_cortivex_version: 'It names a version of another tool.',
  changelog: VERSIONS,
  version_policy: VERSIONS,
};

/** Without these keys, the pipeline would have other nodes than its author meant. */
const REFUSED_PIPELINE_KEYS: Reasons = {
  extends: INHERITANCE,
  overrides: INHERITANCE,
  remove_nodes: INHERITANCE,
  append_nodes: INHERITANCE,
};

const NODE_KEYS: Reasons = {
  compress_handoff: HANDOFF,
  input_map: 'A node gets the findings and results of all its ancestors, and cannot be limited to some of them.',
};

const CONFIG_KEYS: Reasons = {
  knowledge_graph: KNOWLEDGE,
  skip_known_findings: KNOWLEDGE,
  managed_by: COORDINATION,
  mesh_aware: COORDINATION,
};

export function removeUnsupportedKeys(file: YamlTree, report: ProblemReporter): YamlTree {
  return removeKeys(removeKeys(file, REFUSED_PIPELINE_KEYS, report, 'error'), PIPELINE_KEYS, report);
}

export function removeUnsupportedNodeKeys(node: YamlTree, report: ProblemReporter): YamlTree {
  return editValue(removeKeys(node, NODE_KEYS, report), 'config', (config) => removeKeys(config, CONFIG_KEYS, report));
}

function removeKeys(
  tree: YamlTree,
  reasons: Reasons,
  report: ProblemReporter,
  level: keyof ProblemReporter = 'warn',
): YamlTree {
  if (tree.kind !== 'map') return tree;
  const entries = tree.entries.filter(({ key, position, value }) => {
    // A key that defines YAML anchors may have any name.
    const name = value.containsAnchor && level === 'error' ? undefined : matchSpelling(key, Object.keys(reasons));
    const problem = level === 'error' ? 'is not supported in a pipeline' : 'has no effect here';
    if (name) report[level](position, `"${name}" ${problem}.`, reasons[name]);
    return !name;
  });
  return { ...tree, entries };
}
