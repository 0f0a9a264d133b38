import { Type } from '@sinclair/typebox';
import { isTeam } from '../../engine/gate.ts';
import { skippedResult } from '../../engine/result.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { whyPatchFails } from '../../engine/verdict.ts';
import { DURATION_SCHEMA, parseDuration } from '../../pipeline/duration.ts';
import { defineNode } from '../define-node.ts';
import { booleanKey, configKey, enumKey, integerKey } from '../shared/config-keys.ts';
import { configurationError } from '../shared/errors.ts';
import {
  ANY_MAINTAINER,
  findApprovalReasons,
  openChangeRequests,
  requestApproval,
  rewindForChangeRequests,
} from './approval.ts';
import { deliveryVerb } from './wording.ts';

export const approvalGate = defineNode({
  name: 'ApprovalGate',
  description: 'Waits for a person to approve the patch. The approval is valid for one patch on one commit.',
  capabilities: ['read'],
  waitsForApproval: true,
  traits: ['safeguard'],
  role: (config) => (config.when === 'always' ? 'check' : 'gate'),
  resultKeys: [],
  keys: {
    when: enumKey(
      ['patch', 'always'],
      'patch',
      'With `patch`, the gate is skipped when there is nothing to push. With `always`, the verdict stays pending until a person decides.',
    ),
    approvers: configKey(
      Type.Array(Type.String(), { 'x-empty-allows-all': true }),
      [],
      'The logins and teams, such as `acme/core`, that may approve. They also need write access. If the list is empty, anyone with write access may approve.',
    ),
    required_approvals: integerKey(1, 'How many different people must approve.'),
    allow_author: booleanKey(true, "Whether the pull request's author may approve."),
    expires_after: configKey(
      Type.Unsafe<string | number>(DURATION_SCHEMA),
      undefined,
      'How long the gate stays open, such as `12h` or `7d`. The first event after that time closes it.',
    ),
  },
  async run(context) {
    const { config, workspace, tree, delivery } = context;
    const hasPatch = tree !== workspace.headTree;
    if (config.when === 'patch') {
      if (!hasPatch) return skippedResult('Nothing to approve');
      if (delivery.refusal)
        return skippedResult(`Nothing to approve, as the fix cannot be ${deliveryVerb(context.run).past}`);
      const patchProblem = whyPatchFails(context.run, tree);
      if (patchProblem) return skippedResult(`The fix is not offered, because ${patchProblem}`);
    }
    const { approvers, required_approvals: requiredApprovals, allow_author: allowAuthor } = config;
    if (approvers.length > 0 && approvers.length < requiredApprovals && !approvers.some(isTeam)) {
      throw configurationError('required_approvals is more than the number of approvers. Lower it, or add approvers.');
    }
    const expiresAfterMs = config.expires_after === undefined ? undefined : parseDuration(config.expires_after);
    // A local run has only one user, who has no GitHub login.
    const rules = isLocalSubject(context.run.subject) ? ANY_MAINTAINER : { approvers, requiredApprovals, allowAuthor };
    const reasons = [...openChangeRequests(context), ...(hasPatch ? await findApprovalReasons(context) : [])];
    return rewindForChangeRequests(context) ?? requestApproval(context, { ...rules, expiresAfterMs }, reasons);
  },
});
