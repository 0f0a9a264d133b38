// Builds the Action in a job that runs it from a checkout without a build, as `@main` does.

import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { installPackages } from './install.js';
import { ON_DEMAND, ROOT, UP_FRONT } from './packages.js';

const FOLDER = join(ROOT, 'dist/job');

/** The options for `bundle`. Node loads the packages that are installed on demand from node_modules. */
export const JOB_BUNDLE = { entryPoints: { action: 'src/action/main.ts' }, external: ON_DEMAND };

/** Resolves to the Action's `main`. */
export async function buildAction() {
  if (!existsSync(FOLDER)) {
    await installPackages(UP_FRONT);
    const { bundle } = await import('../scripts/bundle.js');
    // The folder appears all at once, so a later step never finds half a build.
    const draft = `${FOLDER}-${process.pid}`;
    await bundle({ ...JOB_BUNDLE, outdir: draft });
    if (existsSync(FOLDER)) rmSync(draft, { recursive: true });
    else renameSync(draft, FOLDER);
  }
  const { main } = await import(pathToFileURL(join(FOLDER, 'action.js')));
  return (env) => main(env, installPackages);
}
