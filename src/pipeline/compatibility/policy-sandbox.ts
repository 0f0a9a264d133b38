// Translates Cortivex's `sandbox` block.
import { OFF_WORD, ON_WORD } from '../yaml/spelling.ts';
import type { YamlEntry } from '../yaml/tree.ts';
import { BOOLEAN, type PolicyEditor, TEXT } from './policy-editor.ts';
import { itemsOf } from './tree-edits.ts';

const OPEN_NETWORK = /^(?:host|bridge|full|all|default)$/i;
const NO_ISOLATION = /^(?:host|process|local|native)$/i;

export function translateSandbox(editor: PolicyEditor): void {
  editor.rename('sandbox.resource_limits.memory_mb', 'sandbox.resource_limits.max_memory_mb');
  editor.rename('sandbox.resource_limits.max_pids', 'sandbox.resource_limits.max_processes');
  const cores = editor.take('sandbox.resource_limits.cpu_cores');
  if (cores)
    editor.notEnforced(
      cores,
      'cpu_cores',
      'Sluice limits time, memory and processes. Limit the CPU of the runner instead.',
    );
  translateNetwork(editor);

  const capabilities = editor.take('sandbox.capabilities_drop');
  // Bubblewrap drops every capability and has a read-only root, so these keys hold as long as no command runs without it.
  const needsIsolation = [translateRuntime(editor), translateFilesystem(editor), unlessEmpty(capabilities)].find(
    Boolean,
  );
  if (needsIsolation) editor.translate(needsIsolation, 'sandbox.required', 'true');
}

function translateNetwork(editor: PolicyEditor): void {
  const entry = editor.take('sandbox.resource_limits.network');
  const mode = editor.read(entry, TEXT);
  if (!entry || mode === undefined) return;
  const isOpen = OPEN_NETWORK.test(mode) || ON_WORD.test(mode);
  editor.translate(entry, 'sandbox.network', String(isOpen));
  if (isOpen) return;
  if (!OFF_WORD.test(mode))
    editor.log.warn(entry.position, `"network: ${mode}" is read as "none".`, 'Sluice cannot allow only some hosts.');
  editor.log.warnOfRestriction(
    entry.position,
    '"network" applies only after set-up.',
    'Set-up, audits and dependency updates keep the network. To accept that, write "sandbox.network: false" instead.',
  );
}

/** Returns the key if it asks for isolation. */
function translateRuntime(editor: PolicyEditor): YamlEntry | undefined {
  const entry = editor.take('sandbox.runtime');
  const runtime = editor.read(entry, TEXT);
  if (!entry || runtime === undefined) return undefined;
  if (NO_ISOLATION.test(runtime) || OFF_WORD.test(runtime)) {
    editor.noEffect(entry, 'runtime', 'Sluice always uses its sandbox where the sandbox works.');
    return undefined;
  }
  editor.log.warnOfRestriction(
    entry.position,
    `"runtime: ${runtime}" is replaced by Sluice's bubblewrap sandbox.`,
    'No command runs without it. To accept that, write "sandbox.required: true" instead.',
  );
  return entry;
}

/** Returns a key that asks for isolation, if there is one. */
function translateFilesystem(editor: PolicyEditor): YamlEntry | undefined {
  const keys = ['read_only_root', 'writable_paths', 'blocked_paths'];
  const [readOnly, writable, blocked] = keys.map((key) => editor.take(`sandbox.filesystem.${key}`));
  editor.close('sandbox.filesystem', keys);
  const isReadOnly = editor.read(readOnly, BOOLEAN);
  if (readOnly && isReadOnly === false)
    editor.noEffect(readOnly, 'read_only_root: false', "The sandbox's root is always read-only.");
  if (writable) {
    const hint = 'A command can write to its own checkout, home folder and temporary folders, and nowhere else.';
    editor.notEnforced(writable, 'writable_paths', hint);
  }
  if (blocked && unlessEmpty(blocked)) {
    const hint =
      "The sandbox hides your home folder and credentials, but shows the system's programs and the whole checkout.";
    editor.notEnforced(blocked, 'blocked_paths', hint);
  }
  return (isReadOnly ? readOnly : undefined) ?? writable ?? unlessEmpty(blocked);
}

function unlessEmpty(entry: YamlEntry | undefined): YamlEntry | undefined {
  return itemsOf(entry?.value).length > 0 ? entry : undefined;
}
