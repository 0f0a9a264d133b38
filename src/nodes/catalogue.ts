import { acceptanceChecker } from './acceptance-checker.ts';
import { apiDesigner } from './api-designer.ts';
import { approvalGate } from './approval-gate.ts';
import { architectAnalyzer } from './architect-analyzer.ts';
import { autoFixer } from './auto-fixer.ts';
import { bugHunter } from './bug-hunter.ts';
import { changelogWriter } from './changelog-writer.ts';
import { codeExplainer } from './code-explainer.ts';
import { codeReviewer } from './code-reviewer.ts';
import { command } from './command.ts';
import { customAgent } from './custom-agent.ts';
import { dependencyUpdater } from './dependency-updater.ts';
import { designReviewer } from './design-reviewer.ts';
import { docWriter } from './doc-writer.ts';
import { e2eTestWriter } from './e2e-test-writer.ts';
import { lintFixer } from './lint-fixer.ts';
import type { NodeType } from './node-type.ts';
import { orchestrator } from './orchestrator.ts';
import { performanceProfiler } from './performance-profiler.ts';
import { planner } from './planner.ts';
import { prCreator } from './pr-creator.ts';
import { refactorAgent } from './refactor-agent.ts';
import { securityScanner } from './security-scanner.ts';
import { taskRunner } from './task-runner.ts';
import { testGenerator } from './test-generator.ts';
import { testRunner } from './test-runner.ts';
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
  command,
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
