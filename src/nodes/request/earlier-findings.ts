import { Type } from '@sinclair/typebox';
import type { Assessment } from '../../engine/assessment.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { defineNode } from '../define-node.ts';
import { configKey } from '../shared/config-keys.ts';
import { formatFindingCounts } from '../shared/findings.ts';

export const earlierFindings = defineNode({
  name: 'EarlierFindings',
  description: "Repeats what the pipeline's review found on this commit, so that a requested run pays for no review.",
  capabilities: ['read'],
  traits: ['non-blocking'],
  role: () => 'check',
  keys: {
    findings: configKey(Type.Unsafe<Finding[]>({}), [], 'The open findings.'),
    assessments: configKey(
      Type.Unsafe<Assessment[]>({}),
      [],
      'The results of the lint commands. Later nodes run the same commands on the patch.',
    ),
  },
  async run({ config: { findings, assessments } }) {
    return { status: 'success', summary: formatFindingCounts(findings), findings, assessments };
  },
});
