// Orders the node types that a request names: first those that read, then those that edit, and then the tests, the
// approval and the push.

import type { RequestPart } from './read-request.ts';
import type { WrittenNode } from './task-limits.ts';

/** Each table gives the id for the node of each type. */
const READERS = {
  SecurityScanner: 'scan',
  CodeReviewer: 'review',
  BugHunter: 'hunt',
  PerformanceProfiler: 'profile',
  ArchitectAnalyzer: 'map',
};
/** These run in this order, so that each one sees the edits of those before it. */
const EDITORS = {
  AutoFixer: 'fix',
  DependencyUpdater: 'update',
  TypeMigrator: 'migrate',
  RefactorAgent: 'refactor',
  APIDesigner: 'design',
  TestGenerator: 'write-tests',
  E2ETestWriter: 'write-browser-tests',
  DocWriter: 'docs',
  ChangelogWriter: 'changelog',
  LintFixer: 'lint',
};
const FINAL_STEPS = { TestRunner: 'test', ApprovalGate: 'approval', PRCreator: 'publish' };

export function composeNodes(parts: RequestPart[]): WrittenNode[] {
  const types = new Set(parts.flatMap((part) => part.types));
  const chosen = (ids: Record<string, string>): WrittenNode[] =>
    Object.entries(ids).flatMap(([type, id]) => (types.has(type) ? [{ id, type }] : []));
  // A fixer needs findings, and Sluice pushes only what was tested and approved.
  if (types.has('AutoFixer') && chosen(READERS).length === 0) types.add('CodeReviewer');
  const editors = chosen(EDITORS);
  if (editors.length > 0) for (const type of Object.keys(FINAL_STEPS)) types.add(type);

  const readers = chosen(READERS);
  const after = (node: WrittenNode, earlier: WrittenNode[]): WrittenNode =>
    earlier.length > 0 ? { ...node, depends_on: earlier.map(({ id }) => id) } : node;
  const sequence = [...editors, ...chosen(FINAL_STEPS)].map((node, index, all) => {
    const ordered = after(node, index === 0 ? readers : all.slice(index - 1, index));
    return node.type === 'ApprovalGate' && editors.length === 0 ? { ...ordered, config: { when: 'always' } } : ordered;
  });
  return [...readers, ...chosen({ CodeExplainer: 'explain' }).map((node) => after(node, readers)), ...sequence];
}
