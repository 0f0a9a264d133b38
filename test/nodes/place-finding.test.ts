import { expect, test } from 'vitest';
import { placeFinding } from '../../src/nodes/review/review-group.ts';
import { treeFiles } from '../../src/workspace/tree-files.ts';
import { createSources, repeat } from '../context/fixtures.ts';

const padding = repeat(10, (n) => `  step(${n});\n`);
const documents = (check, last) =>
  `export function remove(user, doc) {\n${check}${padding}  return db.remove(doc.id);\n}\n${last}`;
const BEFORE = {
  'src/docs.js': documents('  if (doc.owner !== user.id) throw new Error("forbidden");\n', ''),
  'src/users.js': 'export function findUser(id) {\n  log(id);\n  return users.get(id) ?? GUEST;\n}\n',
  'src/greet.js':
    "import { findUser } from './users.js';\nconst user = findUser(1);\nprint(user.name);\nprint(Date.now());\n",
  'src/old.js': 'export function legacyTax() {\n  return 1;\n}\n',
  'src/bill.js': 'const tax = legacyTax();\n',
};
const AFTER = {
  'src/docs.js': documents('', 'export const LIMIT = parseInt(process.env.LIMIT);\n'),
  'src/users.js': 'export function findUser(id) {\n  trace(id);\n  return users.get(id) ?? null;\n}\n',
  'src/old.js': null,
};

async function placeOf(finding) {
  const { repository, change, files } = await createSources(BEFORE, AFTER);
  const workspace = { repository, mergeBase: change.base, files: (tree) => treeFiles(repository, tree) };
  const reviewer = { context: { workspace, files, tree: change.tree }, reviewsChange: true };
  const { place } = await placeFinding(reviewer, { message: 'It is wrong.', ...finding }, Object.keys(AFTER));
  const seenAt = place.seenAt && ` seen at ${place.seenAt.path}:${place.seenAt.line}`;
  return `${place.path}:${place.deletedLine ? `-${place.deletedLine}` : place.line}${seenAt ?? ''}`;
}

const LIMIT = { path: 'src/docs.js', line: 14, quote: 'export const LIMIT = parseInt(process.env.LIMIT);' };

test.each([
  { line: 1 },
  { line: 900 },
  { line: 0 },
  { path: './src/docs.js' },
  { path: 'b/src/docs.js' },
  { path: '/home/runner/work/shop/src/docs.js' },
  { path: 'src\\Docs.js' },
  { path: '`docs.js`' },
  { path: 'src/users.js' },
  { path: '' },
  { quote: `14 + ${LIMIT.quote}` },
  { quote: `+${LIMIT.quote}` },
  { quote: `\`\`\`js\n}\n${LIMIT.quote}\n\`\`\`` },
  { quote: '`parseInt(process.env.LIMIT)`' },
  { quote: 'export const LIMIT = parseInt(...)' },
  { quote: 'export const LIMIT = parseInt(process.env.LIMIT, 10);', line: 2 },
  { quote: 'the call of parseInt' },
  { quote: '' },
])('finds an added line from %j', async (mistake) => {
  expect(await placeOf({ ...LIMIT, ...mistake })).toBe('src/docs.js:14');
});

test.each([
  [
    { path: 'src/docs.js', line: 2, quote: 'if (doc.owner !== user.id) throw new Error("forbidden");' },
    'src/docs.js:-2',
  ],
  [
    { path: 'src/docs.js', line: 0, quote: "- if (doc.owner !== user.id) throw new Error('forbidden');" },
    'src/docs.js:-2',
  ],
  [{ path: 'src/old.js', line: 1, quote: 'export function legacyTax() {' }, 'src/old.js:-1'],
])('finds a removed line from %j', async (finding, place) => {
  expect(await placeOf(finding)).toBe(place);
});

test.each([
  [
    { path: 'src/greet.js', line: 2, quote: 'findUser(1)', message: 'It may be null.' },
    'src/users.js:3 seen at src/greet.js:2',
  ],
  [
    { path: 'src/greet.js', line: 3, quote: 'user.name', message: 'The user may be null.' },
    'src/users.js:3 seen at src/greet.js:3',
  ],
  [
    { path: 'src/bill.js', line: 1, quote: 'legacyTax()', message: 'legacyTax is gone.' },
    'src/old.js:-1 seen at src/bill.js:1',
  ],
  [{ path: 'src/docs.js', line: 8, quote: 'step(6);' }, /^src\/docs.js:-2 seen at src\/docs.js:\d$/],
  [{ path: 'src/users.js', line: 3, quote: '?? null', seen_at: 'greet.js:3' }, 'src/users.js:3 seen at src/greet.js:3'],
])('anchors %j on the changed line that causes it', async (finding, place) => {
  expect(await placeOf(finding)).toMatch(place);
});

test.each([
  [{ path: 'src/docs.js', line: 5, quote: 'eval(request.body)' }, 'src/docs.js:0'],
  [{ path: 'src/invented.js', line: 5, quote: 'eval(request.body)' }, ':0'],
  [{ path: '../../etc/passwd', line: 1, quote: '' }, ':0'],
  [{ path: 'src/users.js', line: 3, quote: '?? null', seen_at: 'src/greet.js:900' }, 'src/users.js:3'],
])('invents no place for %j', async (finding, place) => {
  expect(await placeOf(finding)).toBe(place);
});
