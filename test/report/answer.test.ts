import { expect, test } from 'vitest';
import { createFileUrl } from '../../src/github/report/file-url.ts';
import { answerMarkdown } from '../../src/report/answer.ts';
import { findCitedPlaces } from '../../src/runs/answers/cited-places.ts';

const PATHS = ['src/a.js', 'lib/a.js', 'src/b_c.js', 'app/[id]/my (page).tsx', 'README.md', 'Makefile'];
const files = { list: async () => PATHS, read: async () => Buffer.from('1\n2\n3\n') };
const BLOB = 'https://github.example/o/r/blob/abc/';

async function linksIn(text) {
  const places = await findCitedPlaces(text, files);
  const answer = { outcome: 'answered', text, places, head: 'abc', model: 'm', costUsd: 0 };
  const markdown = answerMarkdown(answer, createFileUrl({ webUrl: 'https://github.example/o/r' }, 'abc'));
  return [...markdown.matchAll(/`\]\((.*?)\)/g)].map(([, url]) => url.replace(BLOB, ''));
}

test.each([
  ['See src/a.js:2.', ['src/a.js#L2']],
  ['(`./src/a.js:1-9`, **b_c.js#L2-L3**)', ['src/a.js#L1-L3', 'src/b_c.js#L2-L3']],
  ['- `src/a.js:2:14`\n- `Makefile:1`', ['src/a.js#L2', 'Makefile#L1']],
  ['`app/[id]/my (page).tsx:1`', ['app/%5Bid%5D/my%20%28page%29.tsx#L1']],
  ['README.md:2 and `src/a.js`', ['README.md?plain=1#L2', 'src/a.js']],
  ['a.js:1, src/a.js:4, src/a.js:0, src/none.js:1, ../src/a.js:1', []],
  ['[`src/a.js:1`](https://example.com/a) https://example.com/src/a.js:2', ['src/a.js#L1']],
  ['```\nsrc/a.js:1\n```', []],
])('an answer links only to places that exist: %j', async (text, expected) => {
  expect(await linksIn(text)).toEqual(expected);
});
