import { mkdtempSync, rmSync } from 'node:fs';
import { gitBytes, gitText } from './program.ts';

const SCRATCH_REF = 'refs/scratch';

/**
 * Stores a commit on top of `parent` and returns its id. No ref is updated.
 *
 * `files` maps a path to text, a Buffer, `{ content, mode }` or null, which deletes it. A submodule has the mode
 * `160000` and a commit id as its content. `files` may instead be a function, which is given `{ dir, git }` in a clone
 * at `parent`; any changes that the function leaves uncommitted are then committed.
 */
export function makeCommit(
  folder,
  { parent, files, message = 'Change files', author = 'alice', email = `${author}@users.noreply.example.com` },
) {
  const identity = `${author} <${email}>`;
  if (typeof files === 'function') return commitInClone(folder, { parent, work: files, message, identity });

  const stream = [
    `commit ${SCRATCH_REF}\nmark :1\ncommitter ${identity} ${Math.floor(Date.now() / 1000)} +0000\n`,
    ...data(`${message}\n`),
    parent ? `from ${parent}\n` : '',
    ...Object.entries(files).flatMap(([path, file]) => fileCommand(path, file)),
    `\nget-mark :1\nreset ${SCRATCH_REF}\n\n`,
  ];
  const input = Buffer.concat(stream.map((part) => Buffer.from(part)));
  return gitBytes(folder, ['fast-import', '--quiet'], input).toString().trim();
}

const data = (content) => [`data ${Buffer.byteLength(content)}\n`, content, '\n'];

function fileCommand(path, file) {
  const quoted = JSON.stringify(path);
  if (file === null) return [`D ${quoted}\n`];
  const { content, mode = '100644' } = file.content === undefined ? { content: file } : file;
  return mode === '160000' ? [`M ${mode} ${content} ${quoted}\n`] : [`M ${mode} inline ${quoted}\n`, ...data(content)];
}

function commitInClone(folder, { parent, work, message, identity }) {
  const dir = mkdtempSync(`${folder}-clone-`);
  const git = (...args) => gitText(dir, ...args);
  try {
    git('clone', '--quiet', '--shared', '--no-checkout', '--template=', folder, '.');
    if (parent) git('checkout', '--quiet', '--detach', parent);
    else git('switch', '--quiet', '--orphan', 'unborn');
    if (work({ dir, git }) instanceof Promise) throw new Error('Work in a clone must be synchronous.');
    git('add', '--all');
    if (git('status', '--porcelain')) git('commit', '--quiet', '--author', identity, '--message', message);
    gitText(folder, 'fetch', '--quiet', '--no-auto-gc', dir, 'HEAD');
    return git('rev-parse', 'HEAD');
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
