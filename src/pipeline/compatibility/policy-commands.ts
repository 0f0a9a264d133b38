// Translates Cortivex's `command_policy` block.
import { parseShellScript } from '../../text/shell-parser.ts';
import { GLOB_ENTRY_PREFIX } from '../config/security.ts';
import { Field } from '../schema/builders.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { BOOLEAN, type PolicyEditor, yamlList } from './policy-editor.ts';
import { entriesOf, itemsOf, textOf, toYamlTree } from './tree-edits.ts';

const MODE = Field.enum(['allowlist', 'blocklist', 'denylist']);

const SANITIZATION_KEYS = {
  strip_shell_operators: 'block_shell_operators',
  block_path_traversal: 'block_parent_paths',
  max_argument_length: 'max_argument_length',
};

export function translateCommandPolicy(editor: PolicyEditor): void {
  translateBlocked(editor);
  translateAllowLists(editor);
  translateMode(editor);
  translateSanitization(editor);
}

function translateBlocked(editor: PolicyEditor): void {
  const entry = editor.take('command_policy.global_blocked');
  if (!entry) return;
  const items = itemsOf(entry.value).flatMap((item) => {
    const text = textOf(item);
    const parsed = parseShellScript(text);
    if ('features' in parsed && parsed.features.has('a redirection to or from a file')) {
      editor.notEnforced(item, text, 'The command policy compares commands, and not the files that they redirect to.');
      if (parsed.commands.every((words) => words.length === 0)) return [];
    }
    // An option such as `--force` is blocked for every program.
    if (text.startsWith('-')) return asGlob(item, `* ${text}`);
    return text.includes('*') ? asGlob(item, text) : item;
  });
  editor.put('command_policy.blocked', yamlList([...itemsOf(editor.find('command_policy.blocked')), ...items], entry));
}

/** Each entry becomes a glob, because Cortivex's entries describe a whole command, and Sluice's only its first words. */
function translateAllowLists(editor: PolicyEditor): void {
  const entry = editor.take('command_policy.node_allowlists');
  if (!entry) return;
  const entries = entriesOf(entry.value).map((list) => {
    const items = itemsOf(list.value).map((item) => asGlob(item, textOf(item)));
    return { ...list, value: yamlList(items, list) };
  });
  editor.translate(entry, 'command_policy.allow', entry.value.kind === 'map' ? { ...entry.value, entries } : undefined);
}

/** A value that is not text is kept, so that validation reports it. */
function asGlob(item: YamlTree, pattern: string): YamlTree {
  return pattern ? toYamlTree(GLOB_ENTRY_PREFIX + pattern, item.position) : item;
}

/** In Sluice, an empty list under "*" leaves each node type with only its own list. */
function translateMode(editor: PolicyEditor): void {
  const entry = editor.take('command_policy.mode');
  if (!entry || editor.read(entry, MODE) !== 'allowlist' || editor.find('command_policy.allow.*')) return;
  editor.put('command_policy.allow.*', yamlList([], entry));
  if (editor.find('command_policy.allow.setup')) return;
  // Set-up is not a node, so these files have no list for it, and no test could run without it.
  editor.put('command_policy.allow.setup', yamlList([asGlob(entry.value, '*')], entry));
  editor.log.warnOfRestriction(
    entry.position,
    '"mode: allowlist" does not limit the set-up commands that install dependencies.',
    'To limit them, add an allow list named "setup".',
  );
}

function translateSanitization(editor: PolicyEditor): void {
  const block = 'command_policy.argument_sanitization';
  const written = editor.find(block);
  let restricts = false;
  for (const [key, ownKey] of Object.entries(SANITIZATION_KEYS)) {
    const entry = editor.take(`${block}.${key}`);
    if (!entry) continue;
    editor.translate(entry, `command_policy.model_commands.${ownKey}`);
    restricts ||= key === 'max_argument_length' || editor.read(entry, BOOLEAN) === true;
  }
  editor.close(block, Object.keys(SANITIZATION_KEYS));
  if (!written || !restricts) return;
  editor.log.warnOfRestriction(
    written.position,
    '"argument_sanitization" (strip_shell_operators, block_path_traversal, max_argument_length) applies only to commands that a model writes.',
    'Sluice refuses such a command, and never rewrites it. To accept that, use "command_policy.model_commands" instead.',
  );
}
