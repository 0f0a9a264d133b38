import { skippedResult } from '../../engine/result.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { whyPatchFails } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
import { DURATION_SCHEMA, parseDuration } from '../../pipeline/duration.ts';
import { defineNode } from '../node-context.ts';
import { openChangeRequests, rewindForChangeRequests } from '../shared/change-requests.ts';
import { booleanKey, enumKey, integerKey, stringListKey } from '../shared/config-keys.ts';
import { ANY_MAINTAINER, findApprovalReasons, requestApproval } from './approval.ts';

interface Config {
  when: 'patch' | 'always';
  approvers: string[];
  required_approvals: number;
  allow_author: boolean;
  expires_after?: string | number;
}

export const approvalGate = defineNode<Config>({
  name: 'ApprovalGate',
  description: 'Waits for a person to approve one patch on one head.',
  capabilities: ['read'],
  waitsForApproval: true,
  traits: ['safeguard'],
  role: (config) => (config.when === 'always' ? 'check' : 'gate'),
  keys: {
    when: enumKey(
      ['patch', 'always'],
      'patch',
      '`patch` is skipped when there is nothing to push. `always` holds the verdict until it is answered.',
    ),
    approvers: stringListKey([], 'The logins that may approve. They need write permission too. Empty: any writer.'),
    required_approvals: integerKey(1, 'How many different people must approve.'),
    allow_author: booleanKey(true, "Whether the pull request's author may approve."),
    expires_after: {
      ...DURATION_SCHEMA,
      description: 'Such as `12h` or `7d`. The next event after that time closes the gate.',
    },
  },
  async run(context) {
    const { config, workspace, tree, delivery } = context;
    const patched = tree !== workspace.headTree;
    if (config.when === 'patch' && !patched) return skippedResult('Nothing to approve');
    if (config.when === 'patch' && delivery.refusal)
      return skippedResult('Nothing to approve, as the fix cannot be pushed');
    const broken = config.when === 'patch' ? whyPatchFails(context.run, tree) : undefined;
    if (broken) return skippedResult(`The fix is not offered, because ${broken}`);
    if (config.approvers.length > 0 && config.approvers.length < config.required_approvals) {
      throw new SluiceError(
        'configuration',
        'required_approvals is more than the number of approvers. Lower it, or name more.',
      );
    }
    const named = {
      approvers: config.approvers,
      requiredApprovals: config.required_approvals,
      allowAuthor: config.allow_author,
    };
    const terms = {
      // A local branch has one person, who has no login.
      ...(isLocalSubject(context.run.subject) ? ANY_MAINTAINER : named),
      expiresAfterMs: config.expires_after === undefined ? undefined : parseDuration(config.expires_after),
    };
    const reasons = [...openChangeRequests(context), ...(patched ? await findApprovalReasons(context) : [])];
    return rewindForChangeRequests(context) ?? requestApproval(context, terms, reasons);
  },
});
