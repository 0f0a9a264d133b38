import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { readChange } from '../../workspace/change.ts';
import { defineNode } from '../define-node.ts';
import { modelEngines, runReview } from '../review/run-review.ts';
import { REVIEW_RESULT_KEYS } from '../review/scope.ts';
import { mergeBaseBaseline } from '../shared/baseline.ts';
import { booleanKey, enumKey, globListKey, integerKey, noEffectKey, onlyWith } from '../shared/config-keys.ts';
import { skipIgnoredFiles } from '../shared/source-files.ts';
import { createAuditEngines } from './dependency-audit.ts';
import { createSecretEngine } from './secret-scan.ts';

const FOCUS_PROMPT = `Look only for security faults: injection (SQL, shell, template, path), missing or wrong authentication \
and authorisation, unsafe deserialisation, request forgery, weak or misused cryptography, and sensitive data that \
reaches logs or replies. Name where the untrusted input comes from and what an attacker gains. Use the category \
"security". Another reviewer covers everything else.`;

export const securityScanner = defineNode({
  name: 'SecurityScanner',
  description:
    'Looks for secrets that any commit adds and for new advisories in changed lockfiles, and has a model look for vulnerabilities.',
  capabilities: ['read', 'run'],
  model: { need: 'optional', tier: 'standard', routed: true, onlyWith: { check_patterns: [true] } },
  checkKind: 'review',
  traits: ['pass-or-fail', 'safeguard'],
  addableAs: 'added-scan',
  role: () => 'check',
  readsChange: (config) => config.scan_scope === 'changed_files',
  readsEverything: (config) => config.scan_scope === 'full',
  resultKeys: REVIEW_RESULT_KEYS,
  keys: {
    scan_scope: enumKey(['changed_files', 'full'], 'changed_files', 'Scan only the change, or every file.'),
    check_secrets: booleanKey(true, 'Scan the added lines for secrets.'),
    check_dependencies: booleanKey(true, "Run the package manager's audit on each changed lockfile."),
    check_patterns: booleanKey(true, 'Have the model, if one is configured, look for vulnerabilities.'),
    scan_depth: onlyWith(
      { check_patterns: [true] },
      enumKey(
        ['shallow', 'standard', 'deep'],
        undefined,
        'How much code around the change the model sees. By default this depends on the size and risk of the change.',
      ),
    ),
    severity_threshold: enumKey(SEVERITIES, 'low', 'Less severe findings are counted, not listed.'),
    ignore_paths: globListKey([], 'Paths to skip. The top-level `ignore` does not apply to secrets or audits.'),
    max_files: onlyWith(
      { check_patterns: [true] },
      integerKey(500, 'The most files that the model reads. The secret scan reads every file.'),
    ),
    second_look: onlyWith(
      { check_patterns: [true] },
      booleanKey(true, "Verify each of the model's findings with a second model call."),
    ),
    cve_database: noEffectKey("advisories always come from the package manager's registry"),
    output_format: noEffectKey('findings have one format; `--json` prints it'),
  },
  async run(context) {
    const { config, workspace, tree } = context;
    const { git } = workspace.repository;
    const isFullScan = config.scan_scope === 'full';
    // A full scan compares with the empty tree, so that every file counts as added and every advisory as new.
    const change = isFullScan
      ? await readChange(git, await git.text(['mktree']), tree, { renames: false })
      : await workspace.change(tree);
    const baseline = isFullScan ? undefined : mergeBaseBaseline(context);
    const present = change.files.filter((file) => file.status !== 'deleted');
    const files = skipIgnoredFiles(context, present, { patterns: config.ignore_paths, reason: 'in ignore_paths' });

    const task = {
      focus: FOCUS_PROMPT,
      scope: config.scan_scope,
      depth: config.scan_depth,
      ignore: config.ignore_paths,
      maxFiles: config.max_files,
      verify: config.second_look,
    };
    const engines = [
      ...(config.check_secrets ? [createSecretEngine(context, files, config.ignore_paths)] : []),
      ...(config.check_dependencies ? createAuditEngines(context, files, baseline) : []),
      ...(config.check_patterns ? modelEngines(context, task) : []),
    ];
    return runReview(context, engines, { skipReason: 'Nothing to scan', threshold: config.severity_threshold });
  },
});
