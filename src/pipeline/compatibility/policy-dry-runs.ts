// Translates Cortivex's `execution_policy.dry_run_enforcement` block.
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlEntry } from '../yaml/tree.ts';
import { BOOLEAN, type PolicyEditor } from './policy-editor.ts';
import { entriesOf, itemsOf, textOf, toYamlTree } from './tree-edits.ts';

const BLOCK = 'execution_policy.dry_run_enforcement';

/** Every dry run makes these checks. */
const USUAL_CHECKS = ['dag_validation', 'schema_validation', 'cost_estimation'];

const PIPELINE_CASES = { new_pipelines: 'new_pipelines', modified_pipelines: 'changed_pipelines' };

export function translateDryRunEnforcement(editor: PolicyEditor): void {
  const enabled = editor.take(`${BLOCK}.enabled`);
  if (enabled && editor.read(enabled, BOOLEAN) === false) {
    editor.put(BLOCK, toYamlTree('false', enabled.position));
    return;
  }
  editor.rename(`${BLOCK}.dry_run_result_ttl_hours`, `${BLOCK}.expires_after_hours`);
  const cases = editor.take(`${BLOCK}.require_dry_run_for`);
  if (cases) translateCases(editor, cases);
  for (const check of itemsOf(editor.take(`${BLOCK}.dry_run_checks`)?.value)) {
    if (matchSpelling(textOf(check), USUAL_CHECKS)) continue;
    const hint =
      'A dry run validates the pipeline and estimates its cost. Commands and the sandbox are checked in each run.';
    editor.notEnforced(check, `dry_run_checks: ${textOf(check)}`, hint);
  }
}

/** An unknown case is an error, because a pipeline that should need a dry run would otherwise run without one. */
function translateCases(editor: PolicyEditor, cases: YamlEntry): void {
  const known = Object.keys(PIPELINE_CASES);
  const listed = new Set<string>();
  function reportUnknown(name: string, { position }: Pick<YamlEntry, 'position'>): void {
    const hint = { unknown: name, known: [...known, 'cost_exceeds_usd'] };
    editor.log.error(position, `"require_dry_run_for" has no case "${name}".`, hint);
  }
  for (const item of itemsOf(cases.value)) {
    const name = matchSpelling(textOf(item), known);
    if (name) listed.add(name);
    else if (item.kind !== 'map') reportUnknown(textOf(item), item);
    for (const entry of entriesOf(item)) {
      if (matchSpelling(entry.key, ['cost_exceeds_usd'])) editor.translate(entry, `${BLOCK}.cost_above_usd`);
      else reportUnknown(entry.key, entry);
    }
  }
  for (const [name, ownKey] of Object.entries(PIPELINE_CASES))
    editor.translate(cases, `${BLOCK}.${ownKey}`, String(listed.has(name)));
}
