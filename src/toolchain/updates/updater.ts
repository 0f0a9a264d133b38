import { decodeText } from '../../text/decode.ts';
import type { CommandFolder, CommandResult } from '../../workspace/command.ts';
import type { Files, WritableFiles } from '../../workspace/files.ts';
import { toolError } from '../tool-errors.ts';

/** A direct dependency of the project. */
export interface Dependency {
  name: string;
  current: string;
  /** The newer versions that its manifest allows, as an npm range. */
  range: string;
  dev: boolean;
  /** The versions that the registry has. */
  versions: string[];
}

export interface DependencyUpdate extends Dependency {
  to: string;
}

/** The files to update. `run` runs a script on the current draft, and keeps its changes to the manager's files. */
interface UpdateTarget {
  draft: WritableFiles;
  run(script: string): Promise<void>;
}

/** Lists and updates the dependencies of the root project, for one package manager. */
export interface DependencyUpdater {
  name: string;
  /** The manifests and lockfiles that it may change. */
  paths: string[];
  /** Calls `skip`, with the reason, for each dependency that cannot be updated. */
  list(folder: CommandFolder, files: Files, skip: (name: string, reason: string) => void): Promise<Dependency[]>;
  /** Rejects unless the project has exactly these versions afterwards. */
  apply(target: UpdateTarget, updates: readonly DependencyUpdate[]): Promise<void>;
}

/** A new version of a package is untrusted code, so its install scripts must not run. */
export const DISABLE_INSTALL_SCRIPTS = { npm_config_ignore_scripts: 'true', YARN_ENABLE_SCRIPTS: 'false' };

export async function runPackageManager(folder: CommandFolder, script: string): Promise<CommandResult> {
  const result = await folder.run({ script, env: DISABLE_INSTALL_SCRIPTS, needsNetwork: true });
  if (result.exitCode === 0) return result;
  throw toolError(script.split(' ')[0] ?? script, result, { next: `Run \`${script}\` yourself to see why.` });
}

/** Changes a file's text, and keeps its line ends and byte-order mark. UTF-16 becomes UTF-8. */
export async function editTextFile(draft: WritableFiles, path: string, edit: (text: string) => string): Promise<void> {
  const bytes = (await draft.read(path)) ?? Buffer.alloc(0);
  const text = bytes.includes(0) ? decodeText(bytes) : bytes.toString();
  const edited = edit(text);
  if (edited !== text) await draft.write(new Map([[path, Buffer.from(edited)]]));
}
