import type { NodeType } from './define-node.ts';
import { autoFixer } from './fix/auto-fixer.ts';
import { lintFixer } from './fix/lint-fixer.ts';
import { apiDesigner } from './generate/api-designer.ts';
import { changelogWriter } from './generate/changelog-writer.ts';
import { codeExplainer } from './generate/code-explainer.ts';
import { dependencyUpdater } from './generate/dependency-updater.ts';
import { docWriter } from './generate/doc-writer.ts';
import { e2eTestWriter } from './generate/e2e-test-writer.ts';
import { refactorAgent } from './generate/refactor-agent.ts';
import { testGenerator } from './generate/test-generator.ts';
import { typeMigrator } from './generate/type-migrator.ts';
import { commandNode } from './generic/command.ts';
import { customAgent } from './generic/custom-agent.ts';
import { orchestrator } from './generic/orchestrator.ts';
import { acceptanceChecker } from './implement/acceptance-checker.ts';
import { planner } from './implement/planner.ts';
import { taskRunner } from './implement/task-runner.ts';
import { approvalGate } from './publish/approval-gate.ts';
import { prCreator } from './publish/pr-creator.ts';
import { regressionCheck } from './regression/regression-check.ts';
import { architectAnalyzer } from './review/architect-analyzer.ts';
import { bugHunter } from './review/bug-hunter.ts';
import { codeReviewer } from './review/code-reviewer.ts';
import { designReviewer } from './review/design-reviewer.ts';
import { performanceProfiler } from './review/performance-profiler.ts';
import { securityScanner } from './security/security-scanner.ts';
import { testRunner } from './test/test-runner.ts';

/** Every node type that a pipeline can use. define-node.ts explains how to add one. */
export const CATALOGUE: readonly NodeType[] = [
  securityScanner,
  codeReviewer,
  bugHunter,
  autoFixer,
  lintFixer,
  testRunner,
  regressionCheck,
  approvalGate,
  prCreator,
  commandNode,
  customAgent,
  performanceProfiler,
  architectAnalyzer,
  codeExplainer,
  refactorAgent,
  typeMigrator,
  dependencyUpdater,
  testGenerator,
  e2eTestWriter,
  docWriter,
  changelogWriter,
  apiDesigner,
  orchestrator,
  planner,
  designReviewer,
  taskRunner,
  acceptanceChecker,
];
