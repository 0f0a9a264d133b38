import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nodeReference } from '../../scripts/node-reference.js';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { addUnreleasedEntries } from '../../src/nodes/generate/changelog-writer.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import { nodeConfigSchema } from '../../src/pipeline/schema/pipeline.ts';
import { ROOT } from '../support/processes.ts';

const problemsOf = (text) => loadPipeline({ path: 'every-key.yml', bytes: Buffer.from(text) }, CATALOGUE).problems;
const EVERY_KEY = readFileSync(new URL('catalogue-keys.yml', import.meta.url), 'utf8');

test('the node reference is up to date', () => {
  const written = readFileSync(join(ROOT, 'docs/reference/nodes.md'), 'utf8');
  expect(written, 'Run `node scripts/node-reference.js`').toBe(nodeReference(CATALOGUE, nodeConfigSchema));
});

test('a pipeline with every documented node key is valid, with a warning for each key that has no effect', () => {
  const problems = problemsOf(EVERY_KEY);
  expect(problems.filter(({ level }) => level === 'error')).toEqual([]);
  expect(problems.map(({ message }) => message)).toContain('"lockfile_update" has no effect here.');
  expect(problems.map(({ hint }) => hint)).toContain('Every finding has a severity.');
});

test("an Orchestrator's rule that names no earlier node is refused before any run", () => {
  const errors = problemsOf(EVERY_KEY.replace('security_scan.critical', 'securty_scan.critical')).filter(
    ({ level }) => level === 'error',
  );
  expect(errors).toMatchObject([{ message: expect.stringContaining('securty_scan') }]);
});

test('a changelog keeps its lines and line endings, and gets new entries under its existing headings', () => {
  const page = '# Log\n\n## Unreleased\n\n### Fixed\n\n- By hand\n\n## 1.0.0\n\n### Added\n\n- Old\n\n[1.0.0]: x\n';
  const groups = [
    { heading: 'Added', lines: ['- New'] },
    { heading: 'Fixed', lines: ['- Corrected'] },
  ];
  const crlf = (text) => text.replaceAll('\n', '\r\n');
  expect(addUnreleasedEntries(crlf(page), groups, { prepend: true })).toBe(
    crlf(page.replace('- By hand\n', '- By hand\n- Corrected\n\n### Added\n\n- New\n')),
  );
});
