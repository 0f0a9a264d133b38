import { acceptanceChecker } from './acceptance-checker.ts';
import { apiDesigner } from './api-designer.ts';
import { approvalGate } from './approval-gate.ts';
import { architectAnalyzer } from './architect-analyzer.ts';
import { changelogWriter } from './changelog-writer.ts';
import { codeExplainer } from './code-explainer.ts';
import { customAgent } from './custom-agent.ts';
import { dependencyUpdater } from './dependency-updater.ts';
import { docWriter } from './doc-writer.ts';
import { e2eTestWriter } from './e2e-test-writer.ts';
import { autoFixer } from './fix/auto-fixer.ts';
import { lintFixer } from './fix/lint-fixer.ts';
import { commandNode } from './generic/command.ts';
import type { NodeType } from './node-context.ts';
import { orchestrator } from './orchestrator.ts';
import { performanceProfiler } from './performance-profiler.ts';
import { planner } from './planner.ts';
import { prCreator } from './pr-creator.ts';
import { refactorAgent } from './refactor-agent.ts';
import { bugHunter } from './review/bug-hunter.ts';
import { codeReviewer } from './review/code-reviewer.ts';
import { designReviewer } from './review/design-reviewer.ts';
import { securityScanner } from './security/security-scanner.ts';
import { taskRunner } from './task-runner.ts';
import { testRunner } from './test/test-runner.ts';
import { testGenerator } from './test-generator.ts';
import { typeMigrator } from './type-migrator.ts';

export const CATALOGUE: readonly NodeType[] = [
  securityScanner,
  codeReviewer,
  bugHunter,
  autoFixer,
  lintFixer,
  testRunner,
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
