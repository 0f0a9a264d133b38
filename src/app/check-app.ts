import { SluiceError } from '../errors.ts';
import { COMMENT_EVENT_PURPOSES, REVIEW_EVENTS } from '../github/webhooks/comment-events.ts';
import { pluralize } from '../text/format.ts';
import { createAppIdentity, throwAppRequestError } from './identity.ts';
import { readManifestFile } from './manifest.ts';
import { isAccountAllowed } from './policy.ts';
import type { AppSettings } from './settings.ts';

/** What the App asks for, or what an installation has accepted. */
interface AppAccess {
  permissions: Record<string, string | undefined>;
  events: string[];
}

/** Only a gate that names a team needs this, and such a gate says so if it is missing. */
const OPTIONAL_PERMISSIONS = ['members'];

/** For `sluice doctor`: compares the App and its installations with app.yml. Throws if something required is missing. */
export async function checkApp({ credentials, policy }: AppSettings): Promise<{ summary: string; warnings: string[] }> {
  const { octokit } = createAppIdentity(credentials);
  const { data: app } = await octokit.rest.apps.getAuthenticated().catch(throwAppRequestError('name the App'));
  const missing = describeMissingAccess(app ?? { permissions: {}, events: [] });
  if (missing)
    throw new SluiceError('configuration', `The App lacks ${missing}. Add that under its Permissions & events.`);

  const installations = await octokit
    .paginate(octokit.rest.apps.listInstallations, { per_page: 100 })
    .catch(throwAppRequestError('list the installations'));
  const served = installations.filter(({ account }) => isAccountAllowed(policy, account?.login ?? ''));
  if (served.length === 0) {
    const where = policy.accounts.length > 0 ? 'no account in SLUICE_ALLOWED_ACCOUNTS' : 'no account';
    throw new SluiceError('configuration', `The App is installed on ${where}. Install it from its page on GitHub.`);
  }
  const outdated = served
    .filter(describeMissingAccess)
    .map((each) => `${each.account?.login} has not accepted ${describeMissingAccess(each)}.`);
  const advice = "An owner of the account can accept that in the installation's settings.";
  if (outdated.length > 0) throw new SluiceError('configuration', `${outdated.join(' ')} ${advice}`);
  const summary = `${app?.slug}, with ${pluralize(served.length, 'installation')}`;
  const warnings = Object.entries(COMMENT_EVENT_PURPOSES).flatMap(([event, consequence]) => {
    const without = `the event ${event}. Without it, ${consequence}.`;
    if (!app?.events.includes(event)) return `The App lacks ${without} Add it under the App's Permissions & events.`;
    const lacking = served.filter(({ events }) => !events.includes(event));
    return lacking.map(({ account }) => `${account?.login} has not accepted ${without} ${advice}`);
  });
  return { summary, warnings };
}

/** Lists the required permissions and events of app.yml that are missing. Returns an empty string if there are none. */
function describeMissingAccess({ permissions, events }: AppAccess): string {
  const manifest = readManifestFile();
  return [
    ...Object.entries(manifest.default_permissions)
      .filter(([name]) => !OPTIONAL_PERMISSIONS.includes(name))
      .filter(([name, level]) => ![level, 'write', 'admin'].includes(permissions[name] ?? ''))
      .map(([name, level]) => `the permission ${name}: ${level}`),
    ...manifest.default_events
      .filter((event) => !events.includes(event) && !REVIEW_EVENTS.includes(event))
      .map((event) => `the event ${event}`),
  ].join(', ');
}
