import { gitText } from './program.ts';

const HUNK_HEADER = /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@/;

/** The counts that GitHub gives for a pull request, from the merge base to the head. */
export function measureChange(folder, base, head) {
  const rows = gitText(folder, 'diff', '--numstat', `${base}...${head}`).split('\n').filter(Boolean);
  const total = (column) => rows.reduce((sum, row) => sum + (Number(row.split('\t')[column]) || 0), 0);
  const commits = Number(gitText(folder, 'rev-list', '--count', `${base}..${head}`));
  return { commits, additions: total(0), deletions: total(1), changed_files: rows.length };
}

/** Maps each of `paths` that changed since the merge base to its hunks: `{ LEFT, RIGHT }`, each `{ first, last }`. */
export function readHunks(folder, base, head, paths) {
  const diff = (...args) => gitText(folder, '--literal-pathspecs', 'diff', '-M', `${base}...${head}`, ...args);
  const range = (first, count = 1) => ({ first: Number(first), last: Number(first) + Number(count) - 1 });
  const fields = diff('--name-status', '-z').split('\0').filter(Boolean);
  const hunks = new Map();
  while (fields.length > 0) {
    const names = fields.splice(0, fields[0].startsWith('R') ? 3 : 2).slice(1);
    if (!paths.includes(names.at(-1))) continue;
    const lines = diff('-U3', '--', ...names).split('\n');
    const headers = lines.map((line) => HUNK_HEADER.exec(line)).filter(Boolean);
    hunks.set(
      names.at(-1),
      headers.map((header) => ({ LEFT: range(header[1], header[2]), RIGHT: range(header[3], header[4]) })),
    );
  }
  return hunks;
}
