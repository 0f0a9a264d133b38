// Rewrites a pipeline file that was written for Cortivex into Sluice's own keys, before the file is validated. Whatever
// has no equivalent is removed with a warning, or refused if the pipeline would do different work without it.
import type { NodeDescriptor } from '../node-descriptor.ts';
import type { ProblemReporter } from '../problem.ts';
import { findYamlValue } from '../yaml/normalize.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { removeCoordinationNodes } from './node-types.ts';
import { setScanScopes } from './scan-scope.ts';
import { editValue, isUnset, itemsOf, textOf, toYamlTree, withEntry } from './tree-edits.ts';
import { removeUnsupportedKeys, removeUnsupportedNodeKeys } from './unsupported-keys.ts';

const TASK_VARIABLE = /\{\{\s*task\s*\}\}/g;
const PROMPT_KEYS = ['instructions', 'system_prompt'];

export function translatePipeline(file: YamlTree, types: readonly NodeDescriptor[], report: ProblemReporter): YamlTree {
  const translated = editValue(removeUnsupportedKeys(file, report), 'nodes', (list) => {
    if (list.kind !== 'list') return list;
    const nodes = removeCoordinationNodes(list.items, types, report);
    const supported = nodes.map((node) => removeUnsupportedNodeKeys(node, report));
    return { ...list, items: setScanScopes(supported, report) };
  });
  return translateTaskVariable(translated);
}

/** `{{task}}` in a prompt stands for text that each run supplies, so it becomes the required parameter `task`. */
function translateTaskVariable(file: YamlTree): YamlTree {
  let firstUse: YamlTree | undefined;
  function translatePrompt(prompt: YamlTree): YamlTree {
    const text = textOf(prompt).replace(TASK_VARIABLE, '${params.task}');
    if (text === textOf(prompt)) return prompt;
    firstUse ??= prompt;
    return toYamlTree(text, prompt.position);
  }
  const translateConfig = (config: YamlTree): YamlTree =>
    PROMPT_KEYS.reduce((edited, key) => editValue(edited, key, translatePrompt), config);
  const translated = editValue(file, 'nodes', (list) => {
    const items = itemsOf(list).map((node) => editValue(node, 'config', translateConfig));
    return list.kind === 'list' ? { ...list, items } : list;
  });

  const params = findYamlValue(file, 'params');
  if (!firstUse || (params && findYamlValue(params, 'task'))) return translated;
  const task = { type: 'string', description: 'What the pipeline should do.' };
  const declared = isUnset(params) ? undefined : params;
  const { position } = firstUse;
  return withEntry(
    translated,
    'params',
    withEntry(declared ?? toYamlTree({}, position), 'task', toYamlTree(task, position)),
  );
}
