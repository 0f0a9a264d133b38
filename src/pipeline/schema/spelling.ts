/** The known name that differs from `name` at most in case and separators: `dependsOn`, `code-reviewer`. */
export function spelledAs(name: string, known: readonly string[]): string | undefined {
  if (known.includes(name)) return name;
  const folded = fold(name);
  return known.find((candidate) => fold(candidate) === folded);
}

function fold(name: string): string {
  return name.replace(/[-_ ]/g, '').toLowerCase();
}

export function numberFrom(text: string): number | undefined {
  const number = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text.trim()) ? Number(text) : Number.NaN;
  return Number.isFinite(number) ? number : undefined;
}

export function booleanFrom(text: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(text.trim())) return true;
  return /^(false|no|off)$/i.test(text.trim()) ? false : undefined;
}
