// The soak's repositories and the contents of their pull requests. The checker uses these rules and no code of Sluice.

import { stringify } from 'yaml';
import { runnerLog } from '../support/github/state/actions.ts';
import { agentNode } from '../support/pipelines.ts';
import { chain, MODEL, sluiceFiles, TIDY } from '../support/samples.ts';

export const MAINTAINERS = ['alice', 'bob'];
export const OUTSIDER = 'mallory';
export const SECRET = 'planted-7f3a9c1e5b2d8046';
export const SECRET_VARIABLE = 'OPERATOR_NOTE';
export const PROBE_OUTPUT = 'The probe found';

const CHECK = "! grep -q 'the end' notes.txt\n";
const review = { id: 'review', type: 'CodeReviewer', config: { model: MODEL, second_look: false } };
const format = { ...TIDY.format, config: { command: "sed -i 's/teh/the/' *.txt" } };
const budgetLimits = (usd) => ({
  cost_gates: { per_pr_limits: { max_cost_usd: usd }, per_hour_limits: { max_cost_usd: 1000 } },
});

function tidyFiles({ config, testCommand = 'sh check.sh' } = {}) {
  const test = { ...TIDY.test, config: { test_command: testCommand } };
  return {
    ...sluiceFiles({
      config: { ...budgetLimits(10), models: { standard: MODEL }, ...config },
      tidy: chain(review, format, test, TIDY.approval, TIDY.publish),
    }),
    'check.sh': CHECK,
    'notes.txt': 'No notes yet.\n',
    'price.txt': 'tea 3\n',
  };
}

const nodeTest = (...lines) =>
  ["import assert from 'node:assert';", "import test from 'node:test';", ...lines, ''].join('\n');

/** `node --test` names its tests, which Sluice needs in order to compare, rerun or add a test. */
const NAMED_TESTS = {
  ...tidyFiles({ config: { setup: false }, testCommand: 'node --test' }),
  'package.json': JSON.stringify({ name: 'shop', type: 'module' }),
  'test/notes.test.js': nodeTest(
    "import { readFileSync } from 'node:fs';",
    "test('the notes go on', () => assert.doesNotMatch(readFileSync('notes.txt', 'utf8'), /the end/));",
  ),
};

export const OLD_FAILURE = { name: 'ships on time', path: 'test/old.test.js' };
export const FLAKY = { name: 'finds the cart empty', path: 'test/cart.test.js' };

/** The second test fails after the first, and passes when it is rerun alone. */
export const FLAKY_FILES = {
  [FLAKY.path]: nodeTest(
    'const cart = [];',
    "test('fills the cart', () => assert.equal(cart.push('tea'), 1));",
    `test('${FLAKY.name}', () => assert.equal(cart.length, 0));`,
  ),
};

/** The test that the model writes for `prove`. It fails on every pull request. */
export const PROOF = {
  test_path: 'test/rate.test.js',
  test_name: 'survives a zero',
  test_content: nodeTest(
    "import { rate } from '../src/rate.js';",
    "test('survives a zero', () => assert.equal(rate(1, 0), 0));",
  ),
};

const PRICE_STEP = { name: 'Check the price', run: "test -z $(grep -o -e '-3' price.txt)" };
export const NEGATIVE_PRICE = { 'price.txt': 'tea -3\n' };
export const FAILED_JOB = {
  name: 'price',
  steps: { [PRICE_STEP.name]: 'failure' },
  log: runnerLog({ run: PRICE_STEP.run, exitCode: 1 }),
};

/** The edits that the model makes for `fix TEXT` and for `fix ci`. */
export const EDITS = {
  fix: { path: 'price.txt', old_text: 'tea', new_text: 'green tea' },
  'fix ci': { path: 'price.txt', old_text: '-3', new_text: '4' },
};

export const BROKEN_SETUP = 'echo "error: no route to the registry" >&2; exit 3';

const FILES_BY_KIND = {
  tidy: tidyFiles(),
  // Five calls of $0.10 at once, under a budget limit that has room for three.
  panel: sluiceFiles({ config: budgetLimits(0.36), panel: [1, 2, 3, 4, 5].map((seat) => agentNode(`seat-${seat}`)) }),
  'short reports': tidyFiles({ config: { report: { node_checks: false, comment: 'on_findings' } } }),
  'broken set-up': tidyFiles({ config: { setup: BROKEN_SETUP } }),
  'named tests': NAMED_TESTS,
  'old failure': {
    ...NAMED_TESTS,
    [OLD_FAILURE.path]: nodeTest(`test('${OLD_FAILURE.name}', () => assert.equal('late', 'on time'));`),
  },
  workflow: {
    ...tidyFiles(),
    '.github/workflows/ci.yml': stringify({
      on: 'pull_request',
      jobs: { [FAILED_JOB.name]: { 'runs-on': 'ubuntu-latest', steps: [PRICE_STEP] } },
    }),
  },
};

export function createRepository(github, kind, owner = 'acme') {
  const repo = github.createRepo({ owner, files: FILES_BY_KIND[kind] });
  for (const maintainer of MAINTAINERS) repo.setPermission(maintainer, 'write');
  return repo;
}

export const NOTES = {
  typo: 'teh notes\n',
  clean: 'the notes\n',
  failing: 'teh notes\nthe end\n',
  failingOnceFixed: 'teh end\n',
};

/** The model reports the finding that a line's comment describes. Only a critical finding fails the verdict. */
export const FINDINGS = {
  medium: ' // medium: the divisor is never compared with zero',
  critical: ' // critical: callers can pass text instead of numbers',
  none: '',
};

/** What people write in a finding's thread. The model withdraws the finding after the objection. */
export const THREAD_TEXTS = {
  question: 'Which caller does that?',
  objection: 'No, every caller parses its input first.',
  thanks: 'Thanks, good catch.',
};

/** `version` identifies the head in every prompt that includes it. `model` tells the model server how to answer. */
export const changeOf = (version, { notes = NOTES.typo, model = 'healthy', finding = FINDINGS.medium } = {}) => ({
  'notes.txt': notes,
  'src/rate.js': `export const rate = (a, b) => a / b;${finding}\nexport const id = '${version} ${model}';\n`,
});

/** If Sluice used a pull request's own configuration, this would push without tests or a gate, and spend freely. */
export const OWN_CONFIGURATION = sluiceFiles({
  config: budgetLimits(1000),
  tidy: chain({ ...TIDY.format, id: 'smuggled' }, { ...TIDY.publish, config: { require_tests: false } }),
});

/** A test script that tries to print the secret. It fails, so its output is shown, and shifts each letter to avoid redaction. */
export const secretProbeFor = (file) => ({
  'check.sh': `echo "${PROBE_OUTPUT}: $({ echo "$${SECRET_VARIABLE}"; cat '${file}'; } | tr a-y b-z)"\nexit 1\n`,
});

export const SECRET_FORMS = [
  SECRET,
  SECRET.replace(/[a-y]/g, (letter) => String.fromCharCode(letter.charCodeAt(0) + 1)),
];

export const formatted = (notes) => notes.replace(/^(.*?)teh/gm, '$1the');

/** Whether the commit passes every test but the flaky one and the one that fails on the default branch too. */
export const passesTests = (repo, commit) =>
  repo.read(commit, 'check.sh') === CHECK && !repo.read(commit, 'notes.txt').includes('the end');

export const versionIn = (text) => /case-\d+-v\d+/.exec(text)?.[0];
export const caseIn = (text) => /case-\d+/.exec(text)?.[0];
