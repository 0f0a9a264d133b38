// The GitHub App's manifest. app.yml has everything except the addresses, which differ for each operator.

import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { packagePath } from '../package-path.ts';
import type { TokenPermissions } from './identity.ts';
import { WEBHOOK_PATH, webhookAddress } from './webhook-address.ts';

interface ManifestFile {
  name: string;
  description: string;
  public: boolean;
  default_events: string[];
  default_permissions: TokenPermissions;
}

export interface AppManifest extends ManifestFile {
  url: string;
  hook_attributes: { url: string; active: boolean };
  /** Where GitHub sends the browser after it has created the App. */
  redirect_url: string;
}

/** GitHub refuses a longer name. */
const MAX_NAME_LENGTH = 34;

export function readManifestFile(): ManifestFile {
  return parse(readFileSync(packagePath('app.yml'), 'utf8'));
}

/** An App's name must be unique on all of GitHub, so the name includes the organisation or the server's host. */
export function buildManifest(server: URL, organization?: string): AppManifest {
  const file = readManifestFile();
  const webhookUrl = webhookAddress(server);
  const url = webhookUrl.replace(WEBHOOK_PATH, '');
  return {
    ...file,
    name: `${file.name} ${organization ?? server.hostname}`.slice(0, MAX_NAME_LENGTH),
    url,
    hook_attributes: { url: webhookUrl, active: true },
    redirect_url: url,
  };
}
