import { ciFixer } from '../ci/ci-fixer.ts';
import type { NodeType } from '../define-node.ts';
import { claimProver } from '../prove/claim-prover.ts';
import { earlierFindings } from './earlier-findings.ts';
import { earlierFixes } from './earlier-fixes.ts';
import { requestedFix } from './requested-fix.ts';

/** The node types that only a requested run has. A pipeline file cannot use them. */
export const REQUEST_NODES: readonly NodeType[] = [earlierFindings, earlierFixes, requestedFix, ciFixer, claimProver];
