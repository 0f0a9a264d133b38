// Cortivex's SecurityScanner has no key for its scope, and Sluice's scans only the change by default. In a pipeline that
// audits the whole repository there is usually no change, so that default would scan nothing.
import { readsBeyondChange } from '../load/parallel.ts';
import type { ProblemReporter } from '../problem.ts';
import { findYamlValue } from '../yaml/normalize.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { editValue, entriesOf, matchNodeType, textOf, toYamlTree, withEntry } from './tree-edits.ts';

/** These keys do nothing in Sluice, so a scanner that has one was written for Cortivex. */
const CORTIVEX_KEYS = ['cve_database', 'output_format'];
const REVIEW_SCOPE_KEYS = ['review_scope', 'hunt_scope', 'profile_scope'];

/** Gives such a scanner `scan_scope: full` if every reviewer that sets a scope reads more than the change. */
export function setScanScopes(nodes: YamlTree[], report: ProblemReporter): YamlTree[] {
  const scopes = nodes
    .flatMap((node) => entriesOf(findYamlValue(node, 'config')))
    .filter(({ key }) => REVIEW_SCOPE_KEYS.includes(key));
  if (scopes.length === 0 || !scopes.every(({ value }) => readsBeyondChange(textOf(value)))) return nodes;

  function setScope(config: YamlTree): YamlTree {
    if (findYamlValue(config, 'scan_scope') || !CORTIVEX_KEYS.some((key) => findYamlValue(config, key))) return config;
    const message = "The scan reads every file, because the pipeline's reviewers read more than the change.";
    report.warn(config.position, message, 'Set "scan_scope" to full or changed_files.');
    return withEntry(config, 'scan_scope', toYamlTree('full', config.position));
  }
  return nodes.map((node) => (matchNodeType(node, ['SecurityScanner']) ? editValue(node, 'config', setScope) : node));
}
