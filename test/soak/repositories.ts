// The soak's repositories and the contents of their pull requests. The checker uses these rules and no code of Sluice.

import { agentNode } from '../support/pipelines.ts';
import { chain, MODEL, sluiceFiles, TIDY } from '../support/samples.ts';

export const MAINTAINERS = ['alice', 'bob'];
export const OUTSIDER = 'mallory';
export const SECRET = 'planted-7f3a9c1e5b2d8046';
export const SECRET_VARIABLE = 'OPERATOR_NOTE';
export const PROBE_OUTPUT = 'The probe found';

const CHECK = "! grep -q 'the end' notes.txt\n";
const review = { id: 'review', type: 'CodeReviewer', config: { model: MODEL, second_look: false } };
const test = { ...TIDY.test, config: { test_command: 'sh check.sh' } };
const budgetLimits = (usd) => ({
  cost_gates: { per_pr_limits: { max_cost_usd: usd }, per_hour_limits: { max_cost_usd: 1000 } },
});

const FILES = {
  tidy: {
    ...sluiceFiles({ config: budgetLimits(10), tidy: chain(review, TIDY.format, test, TIDY.approval, TIDY.publish) }),
    'check.sh': CHECK,
  },
  // Five calls of $0.10 at once, under a budget limit that has room for three.
  panel: sluiceFiles({ config: budgetLimits(0.36), panel: [1, 2, 3, 4, 5].map((seat) => agentNode(`seat-${seat}`)) }),
};

export function createRepository(github, pipeline, owner = 'acme') {
  const repo = github.createRepo({ owner, files: FILES[pipeline] });
  for (const maintainer of MAINTAINERS) repo.setPermission(maintainer, 'write');
  return repo;
}

export const NOTES = {
  typo: 'teh notes\n',
  clean: 'the notes\n',
  failing: 'teh notes\nthe end\n',
  failingOnceFixed: 'teh end\n',
};

/** `version` identifies the head in every prompt that includes it. `model` tells the model server how to answer. */
export const changeOf = (version, { notes = NOTES.typo, model = 'healthy' } = {}) => ({
  'notes.txt': notes,
  'src/rate.js': `export const rate = (a, b) => a / b; // medium: b may be zero\nexport const id = '${version} ${model}';\n`,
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

export const passesTests = (repo, commit) =>
  repo.read(commit, 'check.sh') === CHECK && !repo.read(commit, 'notes.txt').includes('the end');

export const versionIn = (text) => /case-\d+-v\d+/.exec(text)?.[0];
export const caseIn = (text) => /case-\d+/.exec(text)?.[0];
