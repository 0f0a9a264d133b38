import { posix } from 'node:path';
import { type CodeDefinition, definitionChain } from './definitions.ts';
import { moduleNameOf } from './file-roles.ts';
import { languageFamilyOf } from './languages.ts';
import { MAX_LINE_LENGTH } from './lines.ts';
import { importsName, isCompoundName } from './symbols.ts';
import type { FileSyntax } from './syntax.ts';

/** A name, and the file that defines it or used to. */
export interface SymbolTarget {
  name: string;
  path: string;
  member: boolean;
}

export function definitionsNamed({ definitions }: FileSyntax, name: string): CodeDefinition[] {
  return definitions.filter((definition) => definition.name === name && !definition.local);
}

/** Those of the lines whose code plausibly means the target. Names are matched, not resolved, so doubt says no. */
export function linesUsingSymbol(user: FileSyntax, lines: readonly number[], target: SymbolTarget): number[] {
  const use = new RegExp(`(?<![\\w$#])(?:([\\w$]+|[)\\]])\\??\\.)?${target.name}(?![\\w$])`, 'g');
  const verdicts = new Map<string | undefined, boolean>();
  return lines.filter((line) => {
    const text = user.code[line - 1] ?? '';
    const declares = definitionChain(user.definitionAtLine[line]).some(
      (owner) => owner.name === target.name && owner.line === line,
    );
    if (declares || text.length > MAX_LINE_LENGTH) return false;
    return [...text.matchAll(use)].some(([, qualifier]) => {
      if (!verdicts.has(qualifier)) verdicts.set(qualifier, refersToTarget(user, qualifier, target));
      return verdicts.get(qualifier);
    });
  });
}

/** `qualifier` is what stands before the dot, if the name follows one. */
function refersToTarget(
  user: FileSyntax,
  qualifier: string | undefined,
  { name, path, member }: SymbolTarget,
): boolean {
  const family = languageFamilyOf(path);
  const [atHome, besideHome] = [user.path === path, posix.dirname(user.path) === posix.dirname(path)];
  if (!atHome && (name.startsWith('#') || definitionsNamed(user, name).some(({ parent }) => !parent))) return false;
  const module = family === 'go' ? posix.basename(posix.dirname(path)) : moduleNameOf(path);
  const looksRelated = (): boolean =>
    isCompoundName(name) || user.lines.some((text) => text.toLowerCase().includes(module));

  if (family === 'javascript' || family === 'python') {
    if (member) return qualifier !== undefined && (atHome || looksRelated());
    return qualifier === undefined ? atHome || importsName(user, name) : !atHome && importsName(user, qualifier);
  }
  if (family === 'go' && !besideHome) return qualifier !== undefined && /^[A-Z]/.test(name) && looksRelated();
  return besideHome || looksRelated();
}
