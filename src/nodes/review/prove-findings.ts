// A finding is proven if a model writes a test that fails on the current code and passes with the model's fix.
// These tests run on temporary trees and do not affect the verdict. An AutoFixer can later add the fix and its test to
// the patch, as one fix.

import { normalizeModelPath } from '../../agent/paths.ts';
import {
  type Finding,
  type FindingProof,
  findingSources,
  MODEL_ENGINE,
  severityAtLeast,
} from '../../engine/findings/finding.ts';
import type { NodeResult } from '../../engine/result.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { findWeakenedTests, isTestPath } from '../../policy/weakened-tests.ts';
import { oneLine, sanitizeText, truncateEnd, truncateStart } from '../../text/plain.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { changesLines, readChange } from '../../workspace/change.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import { locateEdits } from '../fix/model-fixes.ts';
import type { SplicesByPath } from '../fix/splices.ts';
import { applyFixes } from '../fix/splices.ts';
import type { CommandContext, ModelContext, RepositoryAccess } from '../node-context.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { requireModel } from '../shared/model.ts';
import { runTestSuite } from '../test/run-test-suite.ts';
import { findPipelineSuite, type TestSuite } from '../test/test-suite.ts';
import { askForProof } from './ask-for-proof.ts';
import { findNewLogLines, whyNoProof } from './proof-failure.ts';

type Context = ModelContext & CommandContext;

/** Each proof costs one model call and two test runs. */
const MAX_PROOFS = 5;
/** The limit for one test run, unless the pipeline's TestRunner sets one. The bug may be an endless loop. */
const DEFAULT_TIMEOUT_MS = 600_000;

interface ProofTests {
  suite: TestSuite;
  /** The result without the new test. It has no failure. */
  baseline: TestRun;
}

const unproven = (reason: string): FindingProof => ({ proven: false, reason: reason.replace(/\.$/, '') });

/** Returns `result` with each of the model's high and critical findings marked as proven or unproven. */
export async function proveFindings(context: Context, result: NodeResult): Promise<NodeResult> {
  const isFromModel = (finding: Finding) => findingSources(finding).some(({ engine }) => engine === MODEL_ENGINE);
  const findings = result.findings?.filter(
    (each) => severityAtLeast(each.severity, 'high') && !each.secret && isFromModel(each),
  );
  if (!context.model || !findings?.length) return result;

  // Proofs are optional, so an expected error leaves a finding unproven and does not fail the node.
  const toUnproven = (error: unknown): FindingProof => {
    assertRecoverable(context, error, 'proving a finding');
    return unproven(error.message);
  };
  const tests = await runBaseline(context).catch(toUnproven);
  const proofs = new Map<Finding, FindingProof>();
  const testPaths: string[] = [];
  for (const finding of findings) {
    let proof = 'proven' in tests ? tests : unproven(`only the ${MAX_PROOFS} most severe are tried`);
    if ('suite' in tests && proofs.size < MAX_PROOFS)
      proof = await prove(context, finding, tests, testPaths).catch(toUnproven);
    if (proof.proven) testPaths.push(proof.test);
    proofs.set(finding, proof);
  }
  const proven = testPaths.length;
  return {
    ...result,
    summary: `${result.summary}; ${proven} of ${findings.length} proven`,
    findings: result.findings?.map((finding) => ({ ...finding, proof: proofs.get(finding) })),
    data: { ...result.data, proven, unproven: findings.length - proven },
  };
}

/**
 * Runs the existing tests. If they fail or cannot run, it returns the "unproven" result that every finding then gets.
 * The test command comes from the pipeline or the repository, never from the model.
 */
async function runBaseline(context: Context): Promise<ProofTests | FindingProof> {
  const found = await findPipelineSuite(context);
  if (!found) return unproven('no test command was found; set test_command on a TestRunner');
  const suite = { ...found, timeoutMs: found.timeoutMs ?? DEFAULT_TIMEOUT_MS };
  const { run, detail } = await runTestSuite(context, suite, context.tree);
  return run && !anyFailed(run) ? { suite, baseline: run } : unproven(`a new test can show nothing while ${detail}`);
}

async function prove(
  context: Context,
  finding: Finding,
  tests: ProofTests,
  usedPaths: string[],
): Promise<FindingProof> {
  const { workspace, tree, configuration } = context;
  const { redact } = requireModel(context);
  const { suite, baseline } = tests;
  const { proof, obstacle } = await askForProof(context, finding, suite.command);
  if (!proof) return unproven(`the model wrote no test${obstacle ? `: ${truncateEnd(obstacle, 300)}` : ''}`);

  const test = makeUniqueTestPath(normalizeModelPath(proof.test_path), usedPaths);
  const files = workspace.files(tree);
  const isNewTestFile = isTestPath(test) && !/(^|\/)conftest\.py$/.test(test) && !(await files.entries()).has(test);
  if (!isNewTestFile) return unproven(`${test} is not a new test file`);
  const fixSplices = await locateEdits(files, proof.edits);
  if (fixSplices.length === 0) return unproven('the model gave no fix');
  if (fixSplices.some(([path]) => isTestPath(path))) return unproven('its fix changes tests');
  const testSplices: SplicesByPath = [[test, [{ start: 0, end: 0, text: proof.test_content }]]];
  const splices = [...fixSplices, ...testSplices];

  const whyRefused = (path: string) =>
    isProtectedPath(path, configuration.protected_paths) ? 'it is protected' : undefined;
  const unfixedTree = await applyFixes(openDraft(workspace.repository, tree, whyRefused), [{ splices: testSplices }]);
  const fixedTree = await applyFixes(openDraft(workspace.repository, tree, whyRefused), [{ splices }]);
  const fix = await readChange(workspace.repository.git, unfixedTree, fixedTree);
  const weakened = await findWeakenedTests(fix, workspace.files(unfixedTree), workspace.files(fixedTree));
  if (weakened.length > 0) return unproven('its fix changes how the tests run');

  // The patch policy would remove a file that touches a secret, and the test must never be added without its fix.
  const touchesSecret =
    splices.some(([, inFile]) => inFile.some(({ text }) => redact(text) !== text)) ||
    (await addsSecret(context, tree, fixedTree)) ||
    (await addsSecret(context, fixedTree, tree));
  if (touchesSecret) return unproven('its test or its fix touches a secret');

  const unfixed = await runTestSuite(context, suite, unfixedTree);
  if (!unfixed.run) return unproven(`with the test, ${unfixed.detail}`);
  const flaw = whyNoProof(unfixed.run, baseline, {
    name: proof.test_name,
    error: proof.error,
    message: finding.message,
  });
  if (flaw) return unproven(flaw);
  const fixed = await runTestSuite(context, suite, fixedTree);
  if (fixed.run?.outcome !== 'passed') return unproven(`with the fix, ${fixed.detail}`);
  const { counts, log } = fixed.run;
  if (counts && counts.passed <= (baseline.counts?.passed ?? 0)) return unproven('with the fix, the test does not run');

  // Redact before truncating, because the redactor would not recognise half of a secret.
  const clean = (text: string): string => redact(sanitizeText(text)).trim();
  const red = truncateEnd(clean(findNewLogLines(unfixed.run.log, baseline.log)), 2000);
  const title = truncateEnd(oneLine(proof.title), 120);
  return { proven: true, test, title, splices, red, green: truncateStart(clean(log), 800) };
}

/**
 * Models often choose the same name for two tests of one file. The number goes before `.test`, so runners still find
 * it.
 */
function makeUniqueTestPath(path: string, usedPaths: string[]): string {
  if (!usedPaths.includes(path)) return path;
  return path.replace(/([._-](test|spec))?\.\w+$/, `_${usedPaths.length + 1}$&`);
}

/** Whether a line that is new in the tree `to` contains a secret. */
async function addsSecret(context: RepositoryAccess, from: string, to: string): Promise<boolean> {
  for (const file of (await readChange(context.workspace.repository.git, from, to, { renames: false })).files) {
    const secrets = file.status === 'deleted' ? [] : await context.findSecretsInFile(to, file.path);
    if (secrets.some(({ line, endLine }) => changesLines(file, line, endLine))) return true;
  }
  return false;
}
