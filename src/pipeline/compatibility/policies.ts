// Rewrites the policy blocks that Cortivex documents into Sluice's own keys, before the configuration is validated.
// docs/reference/compatible-policies.md lists the mapping.
import type { ProblemLog } from '../problem.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { translateCommandPolicy } from './policy-commands.ts';
import { translateCostGates } from './policy-cost-gates.ts';
import { translateDryRunEnforcement } from './policy-dry-runs.ts';
import { createPolicyEditor } from './policy-editor.ts';
import { translateExperiment } from './policy-experiment.ts';
import { translateSandbox } from './policy-sandbox.ts';

export function translatePolicies(file: YamlTree, log: ProblemLog): YamlTree {
  const editor = createPolicyEditor(file, log);
  translateSandbox(editor);
  translateCommandPolicy(editor);
  translateCostGates(editor);
  translateDryRunEnforcement(editor);
  translateExperiment(editor);
  return editor.result();
}
