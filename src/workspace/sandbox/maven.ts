// Maven's machine-wide settings name the mirror and proxy that builds need, and may also hold passwords.

import { readFileSync } from 'node:fs';
import { packagePath } from '../../package-path.ts';

const CREDENTIAL = /<(password|passphrase|privateKey|httpHeaders|properties)\b|:\/\/[^/\s<]*@/;

/** True also for a file that cannot be read. */
export function mayContainCredentials(settingsFile: string): boolean {
  try {
    return CREDENTIAL.test(readFileSync(settingsFile, 'utf8').replace(/<!--.*?-->/gs, ''));
  } catch {
    return true;
  }
}

export const emptyMavenSettings = (): string => packagePath('templates/sandbox/maven-settings.xml');
