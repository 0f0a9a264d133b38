// What `sandbox.env` gives to commands besides plain values: the files that its variables point to.

import { readFileSync, statSync } from 'node:fs';
import { secretsInEnvironment } from '../../text/redact.ts';
import type { Environment } from '../git.ts';
import { isWithin, resolveLinks } from './paths.ts';

export interface RegistryLogins {
  /** Files to show read-only, such as the `.npmrc` that NPM_CONFIG_USERCONFIG names. */
  files: string[];
  /** The passwords and tokens in the named variables and in those files. */
  secrets: string[];
  /** For the report: the files that are not shown, and why. */
  notices: string[];
}

const MAX_FILE_BYTES = 2 ** 20;
const KERNEL_FOLDERS = ['/proc', '/sys', '/dev'];
/** Matches `_authToken=VALUE`, `password VALUE`, `"token": "VALUE"` and `<password>VALUE</password>`. */
const SECRET_SETTING = /(?:token|password|secret|auth)["']?[ \t]*[=:> ][ \t]*["']?([^\s"'<$]{8,})/gi;

/** A file that holds one of `credentials` is never shown. With `showFiles` off, no file is. */
export function findRegistryLogins(
  env: Environment,
  { named, credentials, showFiles }: { named: string[]; credentials: string[]; showFiles: boolean },
): RegistryLogins {
  const passed = named.filter((name) => !containsCredential(env[name] ?? '', credentials));
  const secrets = secretsInEnvironment(Object.fromEntries(passed.map((name) => [name, env[name]])));
  const logins: RegistryLogins = { files: [], secrets, notices: [] };
  for (const name of named.filter((other) => showFiles && !passed.includes(other)))
    logins.notices.push(`${name} is not passed to commands, because it holds Sluice's own token or a model key.`);
  for (const name of passed) {
    for (const { path, text } of readNamedFiles(env[name] ?? '')) {
      const hidden = `The file that ${name} points to is hidden from commands`;
      if (!showFiles) {
        logins.notices.push(`${hidden}, because the code comes from a fork.`);
      } else if (containsCredential(text, credentials) || containsCredential(decodeBase64Words(text), credentials)) {
        logins.notices.push(
          `${hidden}, because it holds Sluice's own token or a model key. Log in with another token.`,
        );
      } else {
        logins.files.push(path);
        secrets.push(
          ...secretsInEnvironment({ text }),
          ...Array.from(text.matchAll(SECRET_SETTING), ([, value = '']) => value),
        );
      }
    }
  }
  return logins;
}

export function containsCredential(text: string, credentials: string[]): boolean {
  return credentials.some((credential) => credential.trim() && text.includes(credential.trim()));
}

/** The value may be a path, or options that hold one, such as `--settings /path/settings.xml`. */
function readNamedFiles(value: string): { path: string; text: string }[] {
  return [...new Set([value, ...value.split(/[\s="']+/)])].flatMap((path) => {
    const real = resolveLinks(path)?.real;
    if (!real || KERNEL_FOLDERS.some((folder) => isWithin(real, folder))) return [];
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
