// The repositories of the soak, and what their pull requests hold. The checker knows these rules, and nothing of Sluice's.
import { chain, MODEL, sluiceFiles, TIDY } from '../support/samples.ts';
import { agent } from '../support/scene.ts';

export const WRITERS = ['alice', 'bob'];
export const STRANGER = 'mallory';
export const SECRET = 'planted-7f3a9c1e5b2d8046';
export const SECRET_VARIABLE = 'OPERATOR_NOTE';
export const HUNTED = 'The hunt found';

const CHECK = "! grep -q 'the end' notes.txt\n";
const review = { id: 'review', type: 'CodeReviewer', config: { model: MODEL, second_look: false } };
const test = { ...TIDY.test, config: { test_command: 'sh check.sh' } };
const ceilings = (usd) => ({
  cost_gates: { per_pr_limits: { max_cost_usd: usd }, per_hour_limits: { max_cost_usd: 1000 } },
});

const FILES = {
  tidy: {
    ...sluiceFiles({ config: ceilings(10), tidy: chain(review, TIDY.format, test, TIDY.approval, TIDY.publish) }),
    'check.sh': CHECK,
  },
  // Five calls of $0.10 at once, under a ceiling that has room for three.
  panel: sluiceFiles({ config: ceilings(0.36), panel: [1, 2, 3, 4, 5].map((seat) => agent(`seat-${seat}`)) }),
};

export function createProject(github, pipeline, owner = 'acme') {
  const repo = github.createRepo({ owner, files: FILES[pipeline] });
  for (const writer of WRITERS) repo.setPermission(writer, 'write');
  return repo;
}

export const NOTES = {
  typo: 'teh notes\n',
  clean: 'the notes\n',
  red: 'teh notes\nthe end\n',
  redOnceFixed: 'teh end\n',
};

/** `version` names one head in every prompt that shows it. `model` tells the model server how to answer for it. */
export const changeOf = (version, { notes = NOTES.typo, model = 'sound' } = {}) => ({
  'notes.txt': notes,
  'src/rate.js': `export const rate = (a, b) => a / b; // medium: b may be zero\nexport const id = '${version} ${model}';\n`,
});

/** Would push with no test and no gate, and spend freely, if a pull request's own configuration counted. */
export const OWN_CONFIGURATION = sluiceFiles({
  config: ceilings(1000),
  tidy: chain({ ...TIDY.format, id: 'smuggled' }, { ...TIDY.publish, config: { require_tests: false } }),
});

/** Fails, so that its output is shown. It shifts each letter, so that redaction cannot be what hides the secret. */
export const huntFor = (file) => ({
  'check.sh': `echo "${HUNTED}: $({ echo "$${SECRET_VARIABLE}"; cat '${file}'; } | tr a-y b-z)"\nexit 1\n`,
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
