// Asks GitHub whether the person who approves belongs to the teams that a gate names as approvers.

import { unique } from '../../collections.ts';
import { isTeam, type TeamMembership } from '../../engine/gate.ts';
import { waitingGates } from '../../engine/run.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import type { Intent } from '../../runs/intent.ts';
import { withPendingDecisions } from '../../runs/stored-run.ts';
import { latestRuns } from '../../store/record.ts';
import type { Store } from '../../store/store.ts';
import { httpStatusOf, ignoreHttpStatus } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';

const TOKEN_ADVICE =
  "Reading a team needs the App with the organization permission Members: read, or a github-token with that permission or the scope read:org. A workflow's own GITHUB_TOKEN cannot read teams. Use such a token, or list logins in approvers";

/** Adds the sender's team memberships to an approval. Any other intent is returned unchanged. */
export async function withTeamMemberships(client: RepositoryClient, store: Store, intent: Intent): Promise<Intent> {
  if (intent.type !== 'approve') return intent;
  const gates = latestRuns((await store.readCached()).record).flatMap((run) => waitingGates(withPendingDecisions(run)));
  const names = unique(gates.flatMap(({ gate }) => gate.approvers.filter(isTeam)));
  const teams = await Promise.all(names.map((team) => fetchMembership(client, team, intent.person.by)));
  return { ...intent, person: { ...intent.person, teams } };
}

async function fetchMembership(client: RepositoryClient, team: string, username: string): Promise<TeamMembership> {
  const [org = '', team_slug = ''] = team.replace(/^@/, '').toLowerCase().split('/');
  try {
    const { teams } = ((await client.connectToOrganization?.()) ?? client.octokit).rest;
    const found = await teams.getMembershipForUserInOrg({ org, team_slug, username }).catch(ignoreHttpStatus(404));
    // GitHub also answers 404 if the token cannot see the team. This request fails in that case.
    if (!found) await teams.getByName({ org, team_slug });
    return { team, isMember: found?.data.state === 'active' };
  } catch (error) {
    const isRefused = error instanceof SluiceError && error.kind === 'refused';
    const cause =
      httpStatusOf(error) === 404 ? 'does not exist, or this token cannot read it' : 'cannot be read with this token';
    const problem = isRefused
      ? `The team ${team} ${cause}. ${TOKEN_ADVICE}`
      : `The team ${team} could not be read. ${messageOf(error).replace(/\.$/, '')}`;
    return { team, isMember: false, problem };
  }
}
