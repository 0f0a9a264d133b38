// A variable in `sandbox.env` can point to a file with registry credentials. This module decides which of those files
// commands may read, and collects the secrets in them for redaction.

import { readFileSync, statSync } from 'node:fs';
import { isInside } from '../../paths.ts';
import { secretsInEnvironment } from '../../text/redact.ts';
import type { Environment } from '../git.ts';
import { resolveLinks } from './paths.ts';

interface RegistryLogins {
  /** The files to mount read-only, such as the `.npmrc` that NPM_CONFIG_USERCONFIG names. */
  files: string[];
  /** The passwords and tokens in the named variables and in those files. */
  secrets: string[];
  /** Messages for the report that say which files are hidden, and why. */
  notices: string[];
}

const MAX_FILE_BYTES = 2 ** 20;
const KERNEL_FOLDERS = ['/proc', '/sys', '/dev'];
/** Matches `_authToken=VALUE`, `password VALUE`, `"token": "VALUE"` and `<password>VALUE</password>`. */
const SECRET_SETTING = /(?:token|password|secret|auth)["']?[ \t]*[=:> ][ \t]*["']?([^\s"'<$]{8,})/gi;

/** A file that contains one of `credentials` is never mounted. If `showFiles` is false, no file is mounted. */
export function findRegistryLogins(
  env: Environment,
  { passEnv, credentials, showFiles }: { passEnv: string[]; credentials: string[]; showFiles: boolean },
): RegistryLogins {
  const passed = passEnv.filter((name) => !containsCredential(env[name] ?? '', credentials));
  const secrets = secretsInEnvironment(Object.fromEntries(passed.map((name) => [name, env[name]])));
  const logins: RegistryLogins = { files: [], secrets, notices: [] };
  for (const name of passEnv.filter((other) => showFiles && !passed.includes(other)))
    logins.notices.push(`${name} is not passed to commands, because it holds Sluice's own token or a model key.`);
  for (const name of passed) {
    for (const { path, text } of readNamedFiles(env[name] ?? '')) {
      const hidden = `The file that ${name} points to is hidden from commands`;
      if (!showFiles) {
        logins.notices.push(`${hidden}, because the code comes from a fork.`);
      } else if (containsCredential(text, credentials) || containsCredential(decodeBase64Words(text), credentials)) {
        const advice = 'Log in with another token.';
        logins.notices.push(`${hidden}, because it holds Sluice's own token or a model key. ${advice}`);
      } else {
        logins.files.push(path);
        secrets.push(...secretsInEnvironment({ text }));
        for (const [, value = ''] of text.matchAll(SECRET_SETTING)) secrets.push(value);
      }
    }
  }
  return logins;
}

export function containsCredential(text: string, credentials: string[]): boolean {
  return credentials.some((credential) => credential.trim() && text.includes(credential.trim()));
}

/**
 * Reads the files that a variable names. Its value may be a path, or options such as `--settings /path/settings.xml`.
 */
function readNamedFiles(value: string): { path: string; text: string }[] {
  return [...new Set([value, ...value.split(/[\s="']+/)])].flatMap((path) => {
    const real = resolveLinks(path)?.real;
    if (!real || KERNEL_FOLDERS.some((folder) => isInside(real, folder))) return [];
    try {
      const stats = statSync(real);
      return stats.isFile() && stats.size <= MAX_FILE_BYTES ? [{ path, text: readFileSync(real, 'utf8') }] : [];
    } catch {
      return [];
    }
  });
}

/** npm and Docker store `user:password` in base64. */
function decodeBase64Words(text: string): string {
  return (text.match(/[A-Za-z0-9+/]{12,}/g) ?? []).map((word) => Buffer.from(word, 'base64').toString()).join('\n');
}
