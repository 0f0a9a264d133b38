// What `sluice doctor` checks for an operator. Each function resolves to what it found, or throws what is wrong.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { SluiceError } from '../errors.ts';
import { packagePath } from '../package-path.ts';
import { pluralize } from '../text/format.ts';
import { createAppIdentity, type TokenPermissions, throwAppRequestError } from './identity.ts';
import { isAccountAllowed } from './policy.ts';
import type { AppSettings } from './settings.ts';

interface Access {
  permissions: Record<string, string | undefined>;
  events: string[];
}

/** Holds the App on GitHub, and each of its installations, against app.yml. */
export async function checkApp({ credentials, policy }: AppSettings): Promise<string> {
  const { octokit } = createAppIdentity(credentials);
  const { data: app } = await octokit.rest.apps.getAuthenticated().catch(throwAppRequestError('name the App'));
  const lacking = lacks(app ?? { permissions: {}, events: [] });
  if (lacking)
    throw new SluiceError('configuration', `The App lacks ${lacking}. Add that under its Permissions & events.`);

  const all = await octokit
    .paginate(octokit.rest.apps.listInstallations, { per_page: 100 })
    .catch(throwAppRequestError('list the installations'));
  const served = all.filter(({ account }) => isAccountAllowed(policy, account?.login ?? ''));
  if (served.length === 0) {
    const where = policy.accounts.length > 0 ? 'no account in SLUICE_ALLOWED_ACCOUNTS' : 'no account';
    throw new SluiceError('configuration', `The App is installed on ${where}. Install it from its page on GitHub.`);
  }
  const behind = served.filter(lacks).map((each) => `${each.account?.login} has not accepted ${lacks(each)}.`);
  if (behind.length > 0)
    throw new SluiceError('configuration', `${behind.join(' ')} An owner does so in the installation's settings.`);
  return `${app?.slug}, with ${pluralize(served.length, 'installation')}`;
}

function lacks({ permissions, events }: Access): string {
  const manifest: { default_permissions: TokenPermissions; default_events: string[] } = parse(
    readFileSync(packagePath('app.yml'), 'utf8'),
  );
  return [
    ...Object.entries(manifest.default_permissions)
      .filter(([name, level]) => ![level, 'write', 'admin'].includes(permissions[name] ?? ''))
      .map(([name, level]) => `the permission ${name}: ${level}`),
    ...manifest.default_events.filter((event) => !events.includes(event)).map((event) => `the event ${event}`),
  ].join(', ');
}
