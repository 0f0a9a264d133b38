// Installs single entries of package-lock.json into the Action's own node_modules. npm downloads them into an empty
// folder, and checks their integrity hashes. It runs no install script, and gets none of the job's secrets.

import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, unlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { promisify } from 'node:util';
import { isInstalled, lockedPackages, ROOT } from './packages.js';

const TIMEOUT_MINUTES = 10;
const SYSTEM_VARIABLES =
  /^(PATH|HOME|TMPDIR|(HTTPS?|ALL|NO)_PROXY|NODE_EXTRA_CA_CERTS|SSL_CERT_(FILE|DIR)|(ASDF|MISE)_DATA_DIR|VOLTA_HOME)$/i;
const NPM_SETTINGS =
  /^npm_config_(registry|cache|cafile|strict.ssl|(https.|no)?proxy|(prefer.)?offline|fetch.[\w-]+|maxsockets)$/i;
const NPM_SETTINGS_FILES = /^npm_config_(user|global)config$/i;
/** Source maps, type declarations, TypeScript sources and manuals. */
const NEVER_LOADED = /\.(map|[cm]?ts|mdx?)$/;

let lastInstall = Promise.resolve();
let configuredRegistry;

/** Installs whichever of these packages and their dependencies are missing. Calls take turns. */
export function installPackages(names) {
  const install = lastInstall.then(() => installEntries(lockedPackages(names).filter((entry) => !isInstalled(entry))));
  lastInstall = install.catch(() => {});
  return install;
}

async function installEntries(entries) {
  if (entries.length === 0) return;
  mkdirSync(join(ROOT, 'node_modules'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, 'node_modules/.install-'));
  try {
    await download(entries, folder);
    for (const file of readdirSync(folder, { recursive: true, withFileTypes: true }))
      if (file.isFile() && NEVER_LOADED.test(file.name)) unlinkSync(join(file.parentPath, file.name));
    for (const [index, entry] of entries.entries()) {
      // Another job that shares this folder may have installed it meanwhile.
      if (isInstalled(entry)) continue;
      const target = join(ROOT, entry.path);
      rmSync(target, { recursive: true, force: true });
      mkdirSync(dirname(target), { recursive: true });
      renameSync(join(folder, 'node_modules', aliasAt(index)), target);
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * Without the address of a tarball, npm first downloads the list of that package's versions, which doubles the time.
 * So the usual addresses on the configured registry are tried first.
 */
async function download(entries, folder) {
  // npm prints no registry whose address contains a password.
  configuredRegistry ??= await runNpm(['config', 'get', 'registry'], folder).catch(() => '');
  const installFrom = (address) => {
    writeLockfile(entries, folder, address);
    return runNpm(['ci', '--ignore-scripts', '--no-bin-links', '--no-audit', '--no-fund'], folder);
  };
  await installFrom(configuredRegistry).catch((error) => {
    if (configuredRegistry && /\bE40\d\b/.test(error.message)) return installFrom('');
    throw error;
  });
}

const aliasAt = (index) => `package-${index}`;

/** Each package gets an alias and no dependencies, so npm installs exactly these, even two versions of one package. */
function writeLockfile(entries, folder, registry) {
  const dependencies = {};
  const packages = { '': { dependencies } };
  for (const [index, { name, version, integrity }] of entries.entries()) {
    const tarball = `${registry.replace(/\/$/, '')}/${name}/-/${basename(name)}-${version}.tgz`;
    dependencies[aliasAt(index)] = `npm:${name}@${version}`;
    packages[`node_modules/${aliasAt(index)}`] = { name, version, integrity, resolved: registry ? tarball : undefined };
  }
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ dependencies }));
  writeFileSync(join(folder, 'package-lock.json'), JSON.stringify({ lockfileVersion: 3, packages }));
}

/** Resolves to npm's output. An error's message is a sentence that gives the cause. */
async function runNpm(args, cwd) {
  const options = { cwd, env: npmEnvironment(process.env), timeout: TIMEOUT_MINUTES * 60_000 };
  try {
    const quiet = ['--loglevel=error', '--no-update-notifier'];
    return (await promisify(execFile)('npm', [...args, ...quiet], options)).stdout.trim();
  } catch (error) {
    throw new Error(`${describeFailure(error)} A release tag of the Action needs no install.`);
  }
}

function describeFailure({ code, killed, stderr, message }) {
  if (code === 'ENOENT') return 'npm is not on PATH. Add actions/setup-node before this step.';
  const output = (stderr || message).replace(/^npm (error|ERR!) ?/gm, '').replace(/A complete log.*/s, '');
  const cause = killed
    ? `npm did not finish in ${TIMEOUT_MINUTES} minutes`
    : `npm failed: ${output
        .replace(/\s+/g, ' ')
        .slice(0, 300)
        .replace(/[ .]+$/, '')}`;
  return `${cause}. Check that the runner can reach its npm registry, and run the job again.`;
}

/** A settings file in the job's workspace is left out, because a pull request could have written it. */
function npmEnvironment(env) {
  const isInWorkspace = (path) => env.GITHUB_WORKSPACE && resolve(path).startsWith(resolve(env.GITHUB_WORKSPACE) + sep);
  const isAllowed = ([name, value]) =>
    SYSTEM_VARIABLES.test(name) || NPM_SETTINGS.test(name) || (NPM_SETTINGS_FILES.test(name) && !isInWorkspace(value));
  return Object.fromEntries(Object.entries(env).filter(isAllowed));
}
