// A finding is proven if a model writes a test that fails on the current code and passes with the model's fix.
// These tests run on temporary trees and do not affect the verdict. An AutoFixer can later add the fix and its test to
// the patch, as one fix.

import { type Static, Type } from '@sinclair/typebox';
import { normalizeModelPath } from '../../agent/paths.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import {
  type Finding,
  type FindingProof,
  findingSources,
  MODEL_ENGINE,
  severityAtLeast,
} from '../../engine/findings/finding.ts';
import type { NodeResult } from '../../engine/result.ts';
import { hashJson } from '../../hash.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { findWeakenedTests, isTestPath } from '../../policy/weakened-tests.ts';
import { nameOfFinding } from '../../text/location.ts';
import { oneLine, sanitizeText, truncateEnd, truncateStart } from '../../text/plain.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { changesLines, readChange } from '../../workspace/change.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import { readFindingExcerpts } from '../fix/fix-prompts.ts';
import { EDIT_RULES_PROMPT, locateEdits, TEXT_EDITS_SCHEMA } from '../fix/model-fixes.ts';
import { applyFixes, type SplicesByPath } from '../fix/splices.ts';
import type { CommandContext, ModelContext, RepositoryAccess } from '../node-context.ts';
import { isNewTestFile, PROOF_TEST_FIELDS, PROOF_TIMEOUT_MS, readExampleTest } from '../prove/proof-test.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { askNodeModel, requireModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { findPipelineSuite, runTestSuite, type TestSuite } from '../test/test-suite.ts';
import { findNewLogLines, whyNoProof } from './proof-failure.ts';

type ProofContext = ModelContext & CommandContext;

/** Each proof costs one model call and two test runs. */
const MAX_PROOFS = 5;

interface ProofTests {
  suite: TestSuite;
  /** The result without the new test. It has no failure. */
  baseline: TestRun;
}

const unproven = (reason: string): FindingProof => ({ proven: false, reason: reason.replace(/\.$/, '') });

/** Returns `result` with each of the model's high and critical findings marked as proven or unproven. */
export async function proveFindings(context: ProofContext, result: NodeResult): Promise<NodeResult> {
  const isFromModel = (finding: Finding) => findingSources(finding).some(({ engine }) => engine === MODEL_ENGINE);
  const isProvable = (each: Finding) => severityAtLeast(each.severity, 'high') && !each.secret && isFromModel(each);
  const findings = result.findings?.filter(isProvable);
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
async function runBaseline(context: ProofContext): Promise<ProofTests | FindingProof> {
  const found = await findPipelineSuite(context);
  if (!found) return unproven('no test command was found; set test_command on a TestRunner');
  const suite = { ...found, timeoutMs: found.timeoutMs ?? PROOF_TIMEOUT_MS };
  const { run, detail } = await runTestSuite(context, suite, context.tree);
  return run && !anyFailed(run) ? { suite, baseline: run } : unproven(`a new test can show nothing while ${detail}`);
}

async function prove(
  context: ProofContext,
  finding: Finding,
  tests: ProofTests,
  usedPaths: string[],
): Promise<FindingProof> {
  const { workspace, tree, files, configuration } = context;
  const { redact } = requireModel(context);
  const { suite, baseline } = tests;
  const { proof, obstacle } = await askForProof(context, finding, suite.command);
  if (!proof) return unproven(`the model wrote no test${obstacle ? `: ${truncateEnd(obstacle, 300)}` : ''}`);

  const test = makeUniqueTestPath(normalizeModelPath(proof.test_path), usedPaths);

  if (!(await isNewTestFile(files, test))) return unproven(`${test} is not a new test file`);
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
  const expected = { name: proof.test_name, error: proof.error, message: finding.message };
  const flaw = whyNoProof(unfixed.run, baseline, expected);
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

// This prompt and EDIT_RULES_PROMPT are part of a stored cache key, so rewording them discards the cached answers.
const SYSTEM_PROMPT = `You prove a finding from a code review with one test, and mend it with one fix.

The test goes in a new file, in the repository's own framework, where its test command will find it. It must load and \
run on the code as it is, and fail there by an assertion or by the error that the finding reports. With your fix it must \
pass, and so must all the others. Call the real code, through what exists today. If no such test can be written, or the \
finding is wrong, leave out "proof" and say why in "obstacle".

The fix changes as little as mends the finding, and touches no test. ${EDIT_RULES_PROMPT}
${UNTRUSTED_DATA_RULE}`;

const PROOF_SCHEMA = Type.Object({
  ...PROOF_TEST_FIELDS,
  title: Type.String({ description: 'One short imperative line for the fix' }),
  edits: TEXT_EDITS_SCHEMA,
});

const ANSWER_SCHEMA = Type.Object({ proof: Type.Optional(PROOF_SCHEMA), obstacle: Type.Optional(Type.String()) });

/** The answer is cached for as long as the finding's file stays the same. `command` is the test command. */
async function askForProof(context: ModelContext, finding: Finding, command: string) {
  const { model } = requireModel(context);
  const { files } = context;
  const { instructions, temperature } = context.config;
  const system = paragraphs(SYSTEM_PROMPT, instructions);
  const { path, line, message, fingerprint } = finding;
  const object = (await files.entries()).get(path)?.object;
  const key = hashJson([model.provider, model.id, temperature, system, command, fingerprint, object], 24);
  const cached = context.cache.get(key) as Static<typeof ANSWER_SCHEMA> | undefined;
  if (cached) {
    context.note(`The attempt to prove ${nameOfFinding(finding)} is reused, at no cost.`);
    return cached;
  }
  const prompt = paragraphs(
    wrapUntrusted('the test command', command),
    await readExampleTest(files, path),
    await readFindingExcerpts(files, [finding]),
    wrapUntrusted('finding to prove', JSON.stringify({ path, line, message })),
  );

  const answer = await askNodeModel(context, { task: 'prove', system, prompt, maxTokens: 8192 }, ANSWER_SCHEMA);
  context.cache.set(key, answer);
  return answer;
}
