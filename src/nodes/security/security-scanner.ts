import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { defineNode } from '../define-node.ts';
import { modelEngines, runReview } from '../review/run-review.ts';
import { changeInScope } from '../review/scope.ts';
import { skipIgnoredFiles } from '../shared/changed-files.ts';
import { booleanKey, enumKey, integerKey, noEffectKey, stringListKey } from '../shared/config-keys.ts';
import { auditEngines } from './dependency-audit.ts';
import { secretEngine } from './secret-scan.ts';

const FOCUS = `Look only for security faults: injection (SQL, shell, template, path), missing or wrong authentication \
and authorisation, unsafe deserialisation, request forgery, weak or misused cryptography, and sensitive data that \
reaches logs or replies. Name where the untrusted input comes from and what an attacker gains. Use the category \
"security". Another reviewer covers everything else.`;

export const securityScanner = defineNode({
  name: 'SecurityScanner',
  description:
    'Looks for secrets that any commit adds and for new advisories in changed lockfiles, and has a model look for security faults.',
  capabilities: ['read', 'run'],
  model: { need: 'optional', tier: 'standard', routed: true },
  checkKind: 'review',
  traits: ['pass-or-fail', 'safeguard'],
  addableAs: 'added-scan',
  role: () => 'check',
  readsEverything: (config) => config.scan_scope === 'full',
  keys: {
    scan_scope: enumKey(
      ['changed_files', 'full'],
      'changed_files',
      'The change, or every file as if it had just been added.',
    ),
    check_secrets: booleanKey(true, 'Scan the added lines for secrets.'),
    check_dependencies: booleanKey(true, "Run the package manager's audit on each changed lockfile."),
    check_patterns: booleanKey(true, 'Have the model, if one is named, look for security faults.'),
    scan_depth: enumKey(
      ['shallow', 'standard', 'deep'],
      undefined,
      'How much code around the change the model sees. By default the rating of the change decides.',
    ),
    severity_threshold: enumKey(SEVERITIES, 'low', 'Less severe findings are counted, not listed.'),
    ignore_paths: stringListKey(
      [],
      'Paths that this node leaves out. The top-level `ignore` does not apply to secrets or audits.',
    ),
    max_files: integerKey(500, 'The most files that the model reads. Secrets are looked for in all.'),
    second_look: booleanKey(true, "Check each of the model's findings in a second, sceptical pass."),
    cve_database: noEffectKey("advisories come from the package manager's registry, as they stand"),
    output_format: noEffectKey('findings have one format; `--json` prints it'),
  },
  async run(context) {
    const { config } = context;
    const present = (await changeInScope(context, config.scan_scope)).files.filter((file) => file.status !== 'deleted');
    const files = skipIgnoredFiles(context, present, { patterns: config.ignore_paths, reason: 'in ignore_paths' });

    const audits = config.check_dependencies
      ? auditEngines(context, files, { everything: config.scan_scope === 'full' })
      : [];
    const task = {
      focus: FOCUS,
      scope: config.scan_scope,
      depth: config.scan_depth,
      ignore: config.ignore_paths,
      maxFiles: config.max_files,
      secondLook: config.second_look,
    };
    const engines = [
      ...(config.check_secrets ? [secretEngine(context, files, config.ignore_paths)] : []),
      ...audits,
      ...(config.check_patterns ? modelEngines(context, task) : []),
    ];
    return runReview(context, engines, { idle: 'Nothing to scan', threshold: config.severity_threshold });
  },
});
