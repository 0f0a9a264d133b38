// Proves findings on scratch trees. None of them is the patch, and none of these test runs is a verdict on the head:
// a proof reaches the patch only through an AutoFixer, as one fix with its test.

import type { ModelAccess } from '../../agent/model-access.ts';
import { normalizeModelPath } from '../../agent/paths.ts';
import {
  type Finding,
  type FindingProof,
  findingSources,
  MODEL_ENGINE,
  type SuccessfulProof,
  severityAtLeast,
} from '../../engine/findings/finding.ts';
import type { NodeResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { findWeakenedTests, isTestPath } from '../../policy/weakened-tests.ts';
import { oneLine, sanitizeText, truncateEnd, truncateStart } from '../../text/plain.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { changesLines, readChange } from '../../workspace/change.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import { locateAll } from '../fix/model-fixes.ts';
import { splicedFiles } from '../fix/splices.ts';
import type { CommandContext, ModelContext } from '../node-context.ts';
import { runTestSuite } from '../test/run-test-suite.ts';
import { findPipelineSuite, type TestSuite } from '../test/test-suite.ts';
import { askForProof, type OfferedProof } from './ask-for-proof.ts';
import { newLines, whyNoProof } from './proof-failure.ts';

/** Each costs a call and two runs of the tests. */
const MAX_PROOFS = 5;
/** For one run of the tests, unless a TestRunner of the pipeline sets it. A bug may well be an endless loop. */
const TIMEOUT_SECONDS = 600;

interface Bench {
  context: ModelContext & CommandContext;
  model: ModelAccess;
  suite: TestSuite;
  /** The tests as they are, which pass or are none. */
  baseline: TestRun;
}

const unproven = (reason: string): FindingProof => ({ proven: false, reason: reason.replace(/\.$/, '') });

/** `result`, with each of the model's high and critical findings marked proven or unproven. */
export async function proveFindings(context: ModelContext & CommandContext, result: NodeResult): Promise<NodeResult> {
  const { model } = context;
  const wanted = (result.findings ?? []).filter(
    (finding) =>
      severityAtLeast(finding.severity, 'high') &&
      !finding.secret &&
      findingSources(finding).some(({ engine }) => engine === MODEL_ENGINE),
  );
  if (!model || wanted.length === 0) return result;

  const bench = await openBench(context, model).catch((error: unknown) => obstacleOf(context, error));
  const proofs = new Map<Finding, FindingProof>();
  for (const finding of wanted) {
    const taken = [...proofs.values()].flatMap((proof) => (proof.proven ? [proof.test] : []));
    if (typeof bench === 'string') proofs.set(finding, unproven(bench));
    else if (proofs.size >= MAX_PROOFS) proofs.set(finding, unproven(`only the ${MAX_PROOFS} most severe are tried`));
    else proofs.set(finding, await attempt(bench, finding, taken));
  }
  const proven = [...proofs.values()].filter((proof) => proof.proven).length;
  return {
    ...result,
    summary: `${result.summary}; ${proven} of ${wanted.length} proven`,
    findings: result.findings?.map((finding) => ({ ...finding, proof: proofs.get(finding) })),
    data: { ...result.data, proven, unproven: wanted.length - proven },
  };
}

/** Or else why nothing can be proven here. The command is the pipeline's or the repository's, never the model's. */
async function openBench(context: ModelContext & CommandContext, model: ModelAccess): Promise<Bench | string> {
  const usual = await findPipelineSuite(context);
  if (!usual) return 'no test command was found; set test_command on a TestRunner';
  const suite = { ...usual, timeoutMs: usual.timeoutMs ?? TIMEOUT_SECONDS * 1000 };
  const { run, detail } = await runTestSuite(context, suite, context.tree);
  if (run && !anyFailed(run)) return { context, model, suite, baseline: run };
  return `a new test can show nothing while ${detail}`;
}

async function attempt(bench: Bench, finding: Finding, taken: string[]): Promise<FindingProof> {
  const { context, model, suite } = bench;
  try {
    const { proof, obstacle } = await askForProof(context, model, { finding, command: suite.command });
    if (!proof) return unproven(`the model wrote no test${obstacle ? `: ${truncateEnd(obstacle, 300)}` : ''}`);
    return await check(bench, finding, { ...proof, test_path: freePath(normalizeModelPath(proof.test_path), taken) });
  } catch (error) {
    return unproven(obstacleOf(context, error));
  }
}

/** A proof is an extra: an expected failure leaves the finding unproven, and must not cost the node its findings. */
function obstacleOf({ signal }: ModelContext & CommandContext, error: unknown): string {
  if (!(error instanceof SluiceError) || signal.aborted) throw error;
  return error.message;
}

/** Two proofs about one file tend to choose one name. The number goes where no runner's pattern minds it. */
function freePath(path: string, taken: string[]): string {
  if (!taken.includes(path)) return path;
  return path.replace(/([._-](test|spec))?\.\w+$/, `_${taken.length + 1}$&`);
}

async function check(
  { context, model, suite, baseline }: Bench,
  finding: Finding,
  offered: OfferedProof,
): Promise<FindingProof> {
  const { workspace, tree, configuration } = context;
  const { test_path: test, test_content: content, test_name: name, error } = offered;
  const files = workspace.files(tree);
  if (!isTestPath(test) || /(^|\/)conftest\.py$/.test(test) || (await files.entries()).has(test))
    return unproven(`${test} is not a new test file`);
  const fix = await locateAll(files, offered.edits);
  if (fix.length === 0) return unproven('the model gave no fix');
  if (fix.some(([path]) => isTestPath(path))) return unproven('its fix changes tests');
  const written: SuccessfulProof['splices'] = [[test, [{ start: 0, end: 0, text: content }]]];
  const splices = [...fix, ...written];

  const treeWith = async (parts: SuccessfulProof['splices']): Promise<string> => {
    const draft = openDraft(workspace.repository, tree, (path) =>
      isProtectedPath(path, configuration.protected_paths) ? 'it is protected' : undefined,
    );
    await draft.write(await splicedFiles(files, [{ splices: parts }]));
    return draft.tree();
  };
  const [broken, mended] = [await treeWith(written), await treeWith(splices)];
  const edits = await readChange(workspace.repository.git, broken, mended);
  if ((await findWeakenedTests(edits, workspace.files(broken), workspace.files(mended))).length > 0)
    return unproven('its fix changes how the tests run');

  // The patch would refuse such a file, and the test must never get in without its fix.
  const secret = splices.some(([, own]) => own.some(({ text }) => model.redact(text) !== text));
  if (secret || (await touchesSecret(context, mended))) return unproven('its test or its fix touches a secret');

  const red = await runTestSuite(context, suite, broken);
  if (!red.run) return unproven(`with the test, ${red.detail}`);
  const flaw = whyNoProof(red.run, baseline, { name, error, message: finding.message });
  if (flaw) return unproven(flaw);
  const green = await runTestSuite(context, suite, mended);
  if (green.run?.outcome !== 'passed') return unproven(`with the fix, ${green.detail}`);
  if (green.run.counts && green.run.counts.passed <= (baseline.counts?.passed ?? 0))
    return unproven('with the fix, the test does not run');

  // Secrets go before anything is cut, so that no half of one is left.
  const shown = (log: string): string => model.redact(sanitizeText(log)).trim();
  return {
    proven: true,
    test,
    title: truncateEnd(oneLine(offered.title), 120),
    splices,
    red: truncateEnd(shown(newLines(red.run.log, baseline.log)), 2000),
    green: truncateStart(shown(green.run.log), 800),
  };
}

async function touchesSecret(
  { workspace, tree, findSecretsInFile: secretsIn }: ModelContext & CommandContext,
  mended: string,
): Promise<boolean> {
  for (const [from, to] of [
    [tree, mended],
    [mended, tree],
  ] as const) {
    for (const file of (await readChange(workspace.repository.git, from, to, { renames: false })).files) {
      const secrets = file.status === 'deleted' ? [] : await secretsIn(to, file.path);
      if (secrets.some(({ line, endLine }) => changesLines(file, line, endLine))) return true;
    }
  }
  return false;
}
