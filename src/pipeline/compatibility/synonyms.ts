// The words that Cortivex's files use where Sluice has a word of its own with the same meaning.
import type { Choices } from '../node-descriptor.ts';
import { matchSpelling } from '../yaml/spelling.ts';

const KEY_SYNONYMS: Choices = { labels: ['label'] };

/** A synonym is read as its value only under a key that has that value among its choices. */
export const VALUE_SYNONYMS: Choices = {
  stop: ['halt', 'halt_pipeline', 'abort'],
  command_failed: ['compilation_error', 'build_error'],
  tests_failed: ['test_failure'],
  transient_error: ['network_error'],
  // An Orchestrator with this strategy collects earlier results, and halts only if a rule says so.
  'fan-out': ['fan-in'],
  file_read: ['read', 'glob', 'grep'],
  file_write: ['write', 'edit', 'file_delete'],
};

/** Returns the key of `known` that `name` is a synonym of. */
export function matchKeySynonym(name: string, known: readonly string[]): string | undefined {
  return known.find((key) => matchSpelling(name, KEY_SYNONYMS[key] ?? []));
}

/** Returns the value of `choices` that `text` is a synonym of. */
export function matchValueSynonym(text: string, choices: readonly string[]): string | undefined {
  return choices.find((choice) => matchSpelling(text, VALUE_SYNONYMS[choice] ?? []));
}
