import { approvalGate } from './approval-gate.ts';
import { autoFixer } from './auto-fixer.ts';
import { bugHunter } from './bug-hunter.ts';
import { codeReviewer } from './code-reviewer.ts';
import { command } from './command.ts';
import { customAgent } from './custom-agent.ts';
import { lintFixer } from './lint-fixer.ts';
import type { NodeType } from './node-type.ts';
import { prCreator } from './pr-creator.ts';
import { securityScanner } from './security-scanner.ts';
import { testRunner } from './test-runner.ts';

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
];
