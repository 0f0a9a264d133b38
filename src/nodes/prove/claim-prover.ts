// The node behind `/sluice prove`. The model's test runs on a temporary tree, and never enters a patch.

import { posix } from 'node:path';
import { Type } from '@sinclair/typebox';
import { normalizeModelPath } from '../../agent/paths.ts';
import type { NodeResult, ReplyPart } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { shortCommit } from '../../text/format.ts';
import { oneLine, sanitizeText, truncateEnd } from '../../text/plain.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import { defineNode } from '../define-node.ts';
import { applyFixes } from '../fix/splices.ts';
import type { CommandContext, ModelContext } from '../node-context.ts';
import { findRequestTester } from '../request/tester.ts';
import { configKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { withPolicyOf } from '../shared/policy-of.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { findTestSuite, runTestSuite, type TestSuite } from '../test/test-suite.ts';
import { askForTest, type Claim, type ProofTest } from './ask-for-test.ts';
import { judgeTest, type TestJudgement, usesNoCode } from './judge-test.ts';
import { isNewTestFile, PROOF_TIMEOUT_MS } from './proof-test.ts';

type ProverContext = ModelContext<{ claim: Claim }> & CommandContext;

/** The second attempt is only for a test that did not run properly. A test that passes is an answer. */
const MAX_ATTEMPTS = 2;
const MAX_OUTPUT_BYTES = 3000;

export const claimProver = defineNode({
  name: 'ClaimProver',
  description: 'Has a model write a test that fails if a claim is true, and runs it.',
  capabilities: ['read', 'run'],
  timesEachCommand: true,
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  required: ['claim'],
  keys: { claim: configKey(Type.Unsafe<Claim>({}), undefined, "The maintainer's text, and the review thread.") },
  async run(nodeContext) {
    const context = withPolicyOf(nodeContext, 'TestRunner');
    const found = await findTestSuite(context, findRequestTester(context));
    if (!found) return notReproduced('no test command was found. Set `test:` in .github/sluice.yml');
    const suite = { ...found, timeoutMs: found.timeoutMs ?? PROOF_TIMEOUT_MS };
    const { run: baseline, detail } = await runTestSuite(context, suite, context.tree);
    if (!baseline) return notReproduced(`the tests do not run. ${detail}`);
    if (anyFailed(baseline) && baseline.failures.length === 0) {
      return notReproduced('the tests fail already, and their output does not name the failing tests');
    }
    return proveClaim(context, suite, baseline);
  },
});

function notReproduced(reason: string, reply?: ReplyPart[]): NodeResult {
  return { status: 'success', summary: `Could not reproduce the claim: ${reason}`, reply, data: { proven: false } };
}

async function proveClaim(context: ProverContext, suite: TestSuite, baseline: TestRun): Promise<NodeResult> {
  let discarded: string | undefined;
  for (let attempt = 1; ; attempt++) {
    const { proof, obstacle } = await askForTest(context, context.config.claim, { command: suite.command, discarded });
    if (!proof) {
      const reply = obstacle ? [{ text: `The model's reason: ${truncateEnd(oneLine(obstacle), 600)}` }] : undefined;
      return notReproduced('the model wrote no test', reply);
    }
    const judgement = await runTest(context, proof, suite, baseline);
    if (judgement.outcome !== 'invalid' || attempt === MAX_ATTEMPTS) return toResult(context, proof, judgement);
    // The prompt must be the same after a budget stop, and a command's output has times in it.
    const key = `prove:${context.run.id}:${attempt}`;
    const output = judgement.output && cleanOutput(context, judgement.output);
    discarded =
      (context.cache.get(key) as string | undefined) ?? paragraphs(proof.test_content, judgement.reason, output);
    context.cache.set(key, discarded);
  }
}

async function runTest(
  context: ProverContext,
  test: ProofTest,
  suite: TestSuite,
  baseline: TestRun,
): Promise<TestJudgement> {
  const { workspace, tree, files, configuration } = context;
  const invalid = (reason: string, output?: string): TestJudgement => ({ outcome: 'invalid', reason, output });
  const path = normalizeModelPath(test.test_path);
  const paths = await files.list();
  if (!(await isNewTestFile(files, path))) return invalid(`${path} is not a new test file`);
  if (usesNoCode(test, paths)) return invalid("the test uses none of the repository's code");

  const draft = openDraft(workspace.repository, tree, (each) =>
    isProtectedPath(each, configuration.protected_paths) ? 'it is protected' : undefined,
  );
  let withTest: string;
  try {
    withTest = await applyFixes(draft, [{ splices: [[path, [{ start: 0, end: 0, text: test.test_content }]]] }]);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return invalid(`the test cannot be written: ${error.message.replace(/\.$/, '')}`);
  }
  const { run, detail, log } = await runTestSuite(context, suite, withTest);
  if (!run) return invalid(`the tests do not run with it. ${detail}`, log);
  const { text, thread } = context.config.claim;
  const claim = paragraphs(text, ...(thread?.comments ?? []).map(({ body }) => body));
  return judgeTest(test, { run, baseline, claim, isOldTest: (each) => isTestPath(each) && paths.includes(each) });
}

/** Redacts before it truncates, because the redactor would not recognise half of a secret. */
function cleanOutput(context: ProverContext, output: string): string {
  return truncateEnd(requireModel(context).redact(sanitizeText(output)).trim(), MAX_OUTPUT_BYTES);
}

function toResult(context: ProverContext, test: ProofTest, judgement: TestJudgement): NodeResult {
  const { test_path: path, test_content: code } = test;
  const output = 'output' in judgement && judgement.output && cleanOutput(context, judgement.output);
  const reply: ReplyPart[] = [
    {
      text: `The test, \`${path}\`, which Sluice has not added to the branch:`,
      code,
      language: posix.extname(path).slice(1),
    },
    ...(output ? [{ text: 'Its output:', code: output }] : []),
  ];
  const commit = shortCommit(context.workspace.head);
  if (judgement.outcome === 'invalid') return notReproduced(judgement.reason, reply);
  if (judgement.outcome === 'passes') return notReproduced(`the test for it passes on ${commit}`, reply);
  const summary = `Reproduced the claim: a new test fails on ${commit}`;
  return { status: 'success', summary, reply, data: { proven: true } };
}
