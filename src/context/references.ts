import { posix } from 'node:path';
import { chainOf, type Definition } from './definition.ts';
import { familyOf } from './languages.ts';
import { LONG_LINE } from './lines.ts';
import { imports, isCompound } from './names.ts';
import { subjectOf } from './roles.ts';
import type { Syntax } from './syntax.ts';

/** A name, and the file that defines it or used to. */
export interface Target {
  name: string;
  path: string;
  member: boolean;
}

export function definitionsOf({ definitions }: Syntax, name: string): Definition[] {
  return definitions.filter((definition) => definition.name === name && !definition.local);
}

/** Those of the lines whose code plausibly means the target. Names are matched, not resolved, so doubt says no. */
export function usesAmong(user: Syntax, lines: readonly number[], target: Target): number[] {
  const use = new RegExp(`(?<![\\w$#])(?:([\\w$]+|[)\\]])\\??\\.)?${target.name}(?![\\w$])`, 'g');
  const verdicts = new Map<string | undefined, boolean>();
  return lines.filter((line) => {
    const text = user.code[line - 1] ?? '';
    const declares = chainOf(user.owners[line]).some((owner) => owner.name === target.name && owner.line === line);
    if (declares || text.length > LONG_LINE) return false;
    return [...text.matchAll(use)].some(([, qualifier]) => {
      if (!verdicts.has(qualifier)) verdicts.set(qualifier, means(user, qualifier, target));
      return verdicts.get(qualifier);
    });
  });
}

/** `qualifier` is what stands before the dot, if the name follows one. */
function means(user: Syntax, qualifier: string | undefined, { name, path, member }: Target): boolean {
  const family = familyOf(path);
  const [atHome, besideHome] = [user.path === path, posix.dirname(user.path) === posix.dirname(path)];
  if (!atHome && (name.startsWith('#') || definitionsOf(user, name).some(({ parent }) => !parent))) return false;
  const module = family === 'go' ? posix.basename(posix.dirname(path)) : subjectOf(path);
  const looksRelated = (): boolean =>
    isCompound(name) || user.lines.some((text) => text.toLowerCase().includes(module));

  if (family === 'javascript' || family === 'python') {
    if (member) return qualifier !== undefined && (atHome || looksRelated());
    return qualifier === undefined ? atHome || imports(user, name) : !atHome && imports(user, qualifier);
  }
  if (family === 'go' && !besideHome) return qualifier !== undefined && /^[A-Z]/.test(name) && looksRelated();
  return besideHome || looksRelated();
}
