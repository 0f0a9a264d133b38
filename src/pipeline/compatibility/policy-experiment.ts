// Translates Cortivex's `experiment` block into an item of `experiments`.
import { tryOr } from '../../collections.ts';
import { parseModel, retiredTier } from '../models.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlEntry, YamlTree } from '../yaml/tree.ts';
import { AMOUNT, createPolicyEditor, type PolicyEditor, TEXT, yamlList } from './policy-editor.ts';
import { entriesOf, itemsOf, textOf, toYamlTree } from './tree-edits.ts';

const METRICS: Record<string, string> = {
  quality_score: 'quality',
  cost_usd: 'cost',
  duration_seconds: 'duration',
  success_rate: 'success',
};

/** In Sluice, these are keys of the node. Every other key belongs to the node's `config`. */
const NODE_KEYS = ['model', 'skip', 'timeout_seconds'];

export function translateExperiment(file: PolicyEditor): void {
  const entry = file.take('experiment');
  if (!entry) return;
  const experiments = itemsOf(entry.value).map((experiment) => {
    const editor = createPolicyEditor(experiment, file.log);
    translateName(editor);
    translateDuration(editor);
    translateMetrics(editor);
    translateSignificance(editor);
    translateGroups(editor);
    return editor.result();
  });
  file.put('experiments', yamlList([...itemsOf(file.find('experiments')), ...experiments], entry));
}

function translateName(editor: PolicyEditor): void {
  const [id, title] = [editor.take('id'), editor.take('name')];
  if (id && title) editor.noEffect(title, 'name', 'Reports show the experiment\'s "id".');
  const entry = id ?? title;
  if (entry) editor.translate(entry, 'name', asName(textOf(entry.value)));
}

function asName(text: string): string {
  return text.replace(/[^\w-]+/g, '-').slice(0, 60);
}

function translateDuration(editor: PolicyEditor): void {
  editor.rename('duration.max_runs', 'max_runs');
  const deadline = editor.take('duration.deadline');
  editor.close('duration', ['max_runs', 'deadline']);
  if (!deadline) return;
  const text = textOf(deadline.value);
  // Sluice's deadline is a whole day in UTC. A deadline at midnight ends the day before.
  const lastMoment = /T.*(?:Z|[+-]\d\d:\d\d)$/.test(text) ? new Date(Date.parse(text) - 1).toJSON() : undefined;
  editor.translate(deadline, 'deadline', (lastMoment ?? text).slice(0, 10));
}

function translateMetrics(editor: PolicyEditor): void {
  const [primary, secondary] = [editor.take('metrics.primary'), editor.take('metrics.secondary')];
  editor.close('metrics', ['primary', 'secondary']);
  if (primary) {
    const name = matchSpelling(textOf(primary.value), Object.keys(METRICS));
    editor.translate(primary, 'metric', name && METRICS[name]);
  }
  if (secondary)
    editor.noEffect(secondary, 'secondary', 'One metric decides the winner. `insights quality` shows the others.');
}

function translateSignificance(editor: PolicyEditor): void {
  editor.rename('significance.min_samples_per_group', 'group_size');
  const [method, alpha] = [editor.take('significance.method'), editor.take('significance.alpha')];
  editor.close('significance', ['method', 'alpha', 'min_samples_per_group']);
  const hint = "Sluice always uses Welch's t-test, with an alpha of 0.05.";
  if (method && !/^welch/i.test(editor.read(method, TEXT) ?? 'welch')) editor.noEffect(method, 'method', hint);
  if (alpha && (editor.read(alpha, AMOUNT) ?? 0.05) !== 0.05) editor.notEnforced(alpha, 'alpha', hint);
}

function translateGroups(editor: PolicyEditor): void {
  const groups = editor.find('groups');
  if (groups?.kind !== 'map') return;
  // Sluice's first group is the control group.
  const isControl = ({ key }: YamlEntry): number => Number(/^(?:control|baseline)$/i.test(key));
  const items = groups.entries
    .toSorted((a, b) => isControl(b) - isControl(a))
    .map((entry) => {
      const group = createPolicyEditor(entry.value, editor.log);
      group.translate(entry, 'name', asName(entry.key));
      const config = group.take('config');
      if (config) group.translate(config, 'nodes', translateNodes(config.value, editor));
      return group.result();
    });
  editor.put('groups', yamlList(items, groups));
}

/** The keys stay node types here. config/experiment-nodes.ts replaces them with the ids of the pipeline's nodes. */
function translateNodes(byType: YamlTree, { log }: PolicyEditor): YamlTree {
  if (byType.kind !== 'map') return byType;
  const entries = byType.entries.map((entry) => {
    const node = createPolicyEditor(entry.value, log);
    for (const { key } of entriesOf(entry.value))
      if (!matchSpelling(key, [...NODE_KEYS, 'config'])) node.rename(key, `config.${key}`);
    const model = node.find('model');
    const tier = model && tryOr(() => retiredTier(parseModel(textOf(model))), undefined);
    if (model && tier) {
      log.warn(model.position, `${textOf(model)} is retired, so this group uses the ${tier} tier.`);
      node.put('model', toYamlTree(tier, model.position));
    }
    return { ...entry, value: node.result() };
  });
  return { ...byType, entries };
}
