import { decodeText } from '../../text/decode.ts';
import type { CommandResult, Folder } from '../../workspace/command.ts';
import type { Draft, Files } from '../../workspace/files.ts';
import { toolFailure } from '../shell.ts';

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

export interface Update extends Dependency {
  to: string;
}

/** Where an update is made. `run` works on the draft as it stands, and what it does to the manager's files is kept. */
export interface Site {
  draft: Draft;
  run(script: string): Promise<void>;
}

/** One package manager, for the project at the repository's root. */
export interface Updater {
  name: string;
  /** The manifests and lockfiles that it may change. */
  paths: string[];
  /** `passOver` hears of each dependency that it cannot update, with the reason. */
  list(folder: Folder, files: Files, passOver: (name: string, reason: string) => void): Promise<Dependency[]>;
  /** Rejects unless the project then has exactly these versions. */
  apply(site: Site, updates: readonly Update[]): Promise<void>;
}

/** A new version is a stranger's code, and choosing it must not run it. */
export const SCRIPTS_OFF = { npm_config_ignore_scripts: 'true', YARN_ENABLE_SCRIPTS: 'false' };

export async function runManager(folder: Folder, script: string): Promise<CommandResult> {
  const result = await folder.run({ script, env: SCRIPTS_OFF, needsNetwork: true });
  if (result.exitCode === 0) return result;
  throw toolFailure(script.split(' ')[0] ?? script, result, { next: `Run \`${script}\` yourself to see why.` });
}

/** Changes a file's text, and keeps its line ends and byte-order mark. UTF-16 becomes UTF-8. */
export async function rewrite(draft: Draft, path: string, edit: (text: string) => string): Promise<void> {
  const bytes = (await draft.read(path)) ?? Buffer.alloc(0);
  const text = bytes.includes(0) ? decodeText(bytes) : bytes.toString();
  const edited = edit(text);
  if (edited !== text) await draft.write(new Map([[path, Buffer.from(edited)]]));
}
