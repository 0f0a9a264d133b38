/** The words with which people turn something off. */
export const OFF_WORDS = ['false', 'no', 'off', 'none', 'never', 'disable', 'disabled'];
export const ON_WORDS = ['true', 'yes', 'on', 'always', 'enable', 'enabled'];
export const OFF_WORD = new RegExp(`^(?:${OFF_WORDS.join('|')})$`, 'i');
export const ON_WORD = new RegExp(`^(?:${ON_WORDS.join('|')})$`, 'i');

/**
 * Returns the known name that differs from `name` only in case and separators, as `dependsOn` does from `depends_on`.
 */
export function matchSpelling(name: string, known: readonly string[]): string | undefined {
  if (known.includes(name)) return name;
  const normalized = normalizeName(name);
  return known.find((candidate) => normalizeName(candidate) === normalized);
}

function normalizeName(name: string): string {
  return name.replace(/[-_\s]/g, '').toLowerCase();
}
