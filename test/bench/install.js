import { execFileSync } from 'node:child_process';
import { lstatSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { lockedPackages, UP_FRONT } from '../../action/packages.js';
import { bareCheckout } from '../support/action.ts';
import { newFolder, ROOT } from '../support/processes.ts';
import { median, timed } from './timing.js';

const ROUNDS = 3;
const FOR_A_MODEL = ['@vscode/tree-sitter-wasm', '@pydantic/genai-prices', '@ai-sdk/anthropic'];

/** Returns the size of the files in a folder, without the packages that are nested in it. */
function megabytesIn(folder) {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => !path.startsWith('node_modules'));
  const files = paths.map((path) => lstatSync(join(folder, path))).filter((stats) => stats.isFile());
  return files.reduce((sum, { size }) => sum + size, 0) / 2 ** 20;
}

/** Measures the steps in turn in a new checkout, with an empty npm cache. The times add up. */
async function measureSteps(...steps) {
  const { folder } = bareCheckout();
  const options = { cwd: folder, env: { ...process.env, npm_config_cache: newFolder() }, stdio: 'pipe' };
  const results = [];
  let ms = 0;
  for (const [program, ...args] of steps) {
    ms += await timed(() => execFileSync(program, args, options));
    const modules = join(folder, 'node_modules');
    const manifests = readdirSync(modules, { recursive: true }).filter((path) =>
      /(^|\/node_modules\/)(@[^/]+\/)?[^/]+\/package\.json$/.test(path),
    );
    results.push({ ms, packages: manifests.length, mb: megabytesIn(modules) });
  }
  for (const path of [folder, options.env.npm_config_cache]) rmSync(path, { recursive: true });
  return results;
}

const script = (code) => [process.execPath, '--input-type=module', '-e', code];

/**
 * Measures what the Action installs and builds from a checkout without a build, with the real npm and the registry
 * that it is configured for. The baseline installs every production dependency, and makes the full build.
 */
export async function measure() {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const [full] = await measureSteps(['sh', '-c', 'npm ci --omit=dev --ignore-scripts && node scripts/build.js']);
    const [upFront, withModel] = await measureSteps(
      script(`await (await import('./action/build.js')).buildAction();`),
      script(`const { installPackages } = await import('./action/install.js');
        for (const name of ${JSON.stringify(FOR_A_MODEL)}) await installPackages([name]);`),
    );
    rounds.push({ full, upFront, withModel });
  }
  const result = (key) => ({ ...rounds[0][key], ms: median(rounds.map((round) => round[key].ms)) });
  const show = ({ packages, mb, ms }) => `${packages} packages, ${mb.toFixed(0)} MB, ${(ms / 1000).toFixed(1)} s`;
  const full = result('full');

  function row(figure, own, names) {
    // The Action deletes source maps and type declarations after npm has unpacked them. This checkout still has them.
    const unpacked = lockedPackages(names).reduce((sum, { path }) => sum + megabytesIn(join(ROOT, path)), 0);
    return {
      figure,
      value: `${show(own)} (${(own.ms / full.ms).toFixed(2)}×; ${unpacked.toFixed(0)} MB as unpacked)`,
      baseline: `All production dependencies: ${show(full)}`,
      target: 'under 60 MB; a third of the time',
      met: own.mb < 60 && own.ms <= full.ms / 3,
    };
  }
  return [
    row('What a job installs from `@main`', result('upFront'), UP_FRONT),
    row("The same, with a review by Anthropic's model", result('withModel'), [...UP_FRONT, ...FOR_A_MODEL]),
  ];
}
