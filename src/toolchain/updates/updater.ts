import { decodeText } from '../../text/decode.ts';
import type { CommandFolder, CommandResult } from '../../workspace/command.ts';
import type { Files, WritableFiles } from '../../workspace/files.ts';
import { toolError } from '../tool-errors.ts';

/** A package that the project names itself. */
export interface Dependency {
  name: string;
  current: string;
  /** The newer versions that its manifest allows, as an npm range. */
  range: string;
  dev: boolean;
  /** What the registry offers. */
  versions: string[];
}

export interface DependencyUpdate extends Dependency {
  to: string;
}

/** Where an update is made. `run` works on the draft as it stands, and what it does to the manager's files is kept. */
export interface UpdateTarget {
  draft: WritableFiles;
  run(script: string): Promise<void>;
}

/** One package manager, for the project at the repository's root. */
export interface DependencyUpdater {
  name: string;
  /** The manifests and lockfiles that it may change. */
  paths: string[];
  /** `passOver` hears of each dependency that it cannot update, with the reason. */
  list(folder: CommandFolder, files: Files, passOver: (name: string, reason: string) => void): Promise<Dependency[]>;
  /** Rejects unless the project then has exactly these versions. */
  apply(site: UpdateTarget, updates: readonly DependencyUpdate[]): Promise<void>;
}

/** A new version is a stranger's code, and choosing it must not run it. */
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
