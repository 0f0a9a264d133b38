// An Action that runs without a release's build installs some packages only when a job needs them. action/packages.js
// lists those packages. In every other build, they are part of the bundle.

import { messageOf, SluiceError } from './errors.ts';

export type PackageInstaller = (names: string[]) => Promise<void>;

let installer: PackageInstaller | undefined;

export function setPackageInstaller(install: PackageInstaller | undefined): void {
  installer = install;
}

/** Call this before importing a package that is installed on demand. */
export async function ensureInstalled(...names: string[]): Promise<void> {
  await installer?.(names).catch((cause: unknown) => {
    const message = `Sluice could not install ${names.join(' and ')}, because ${messageOf(cause)}`;
    throw new SluiceError('transient_error', message, { cause });
  });
}
