import { expect, it } from 'vitest';
import { displayedDiff } from '../../src/report/run-details.ts';

it('names every file of a patch, including one whose mode is its only change', () => {
  const modeChange = 'diff --git a/run.sh b/run.sh\nold mode 100644\nnew mode 100755\n';
  const edit = '--- a/a.txt\n+++ b/a.txt\n@@ -1 +1 @@\n-a\n+b\n';
  const preview = `${modeChange}diff --git a/a.txt b/a.txt\nindex 1234567..89abcde 100644\n${edit}`;
  expect(displayedDiff({ preview, tree: '', digest: '', files: [] })).toBe(modeChange + edit);
});
