import { expect, test } from 'vitest';
import { normalizeModelPath } from '../../src/agent/paths.ts';
import { createEditTools, createReadTools } from '../../src/agent/tools.ts';
import { fakeDraft } from './fakes.ts';

function toolsOn(files) {
  const draft = fakeDraft(files);
  const read = [];
  const tools = [...createReadTools(draft, (path) => read.push(path)), ...createEditTools(draft)];
  return { ...Object.fromEntries(tools.map(({ name, run }) => [name, run])), contents: draft.contents, read };
}

test.each([
  ['./src//a.js', 'src/a.js'],
  ['src\\a.js', 'src/a.js'],
  ['.github/é b..c', '.github/é b..c'],
  ['.', ''],
])('the path %j is %j', (given, path) => {
  expect(normalizeModelPath(given)).toBe(path);
});

test.each(['/a', 'C:\\a', '..', 'a/../b', 'a\\..\\b', 'a\0', '.git/config', 'a/.GiT', '.git./a', '.g\u200cit/a'])(
  'every tool refuses the path %j',
  async (path) => {
    const { contents: _contents, read: _read, ...tools } = toolsOn({});
    for (const run of Object.values(tools)) {
      await expect(run({ path, under: path, pattern: 'a', content: '' })).rejects.toMatchObject({ kind: 'refused' });
    }
  },
);

test('read_file numbers plain lines, and reports the file as read', async () => {
  const { read_file, read } = toolsOn({ 'a.js': '\uFEFFa\r\nb\r\nc\r\n', 'a.png': '\0' });
  expect(await read_file({ path: './a.js' })).toBe('1\ta\n2\tb\n3\tc');
  expect(await read_file({ path: 'a.js', start_line: 2, end_line: 2 })).toBe('2\tb');
  expect(await read_file({ path: 'a.png' })).toContain('binary');
  await expect(read_file({ path: 'a.js', start_line: 4 })).rejects.toThrow('lines 1 to 3');
  expect(new Set(read)).toEqual(new Set(['a.js']));
});

test('long results tell the model how to get the rest', async () => {
  const { read_file, search } = toolsOn({ 'a.js': 'a\n'.repeat(600) });
  expect(await read_file({ path: 'a.js' })).toMatch(/500\ta\n.*600 lines.*start_line 501/);
  expect(await search({ pattern: 'a' })).toMatch(/a.js:100: a\n\[Only the first 100/);
});

test('list_files takes a folder or a glob', async () => {
  const { list_files } = toolsOn({ 'src/a.js': '', 'src/b.ts': '', 'srcs/c.ts': '' });
  expect(await list_files({ under: 'src/' })).toBe('src/a.js\nsrc/b.ts');
  expect(await list_files({ under: '*.ts' })).toBe('src/b.ts\nsrcs/c.ts');
  expect(await list_files({ under: 'lib' })).toBe('No file matches.');
});

test('files are edited, created and deleted', async () => {
  const { edit_file, create_file, delete_file, contents } = toolsOn({ 'a.js': 'a\r\n', 'b.js': 'b' });
  await edit_file({ path: 'a.js', old_text: 'a', new_text: 'x\ny' });
  await create_file({ path: 'c.js', content: 'c' });
  await delete_file({ path: 'b.js' });
  expect([...contents].map(String)).toEqual(['a.js,x\r\ny\r\n', 'c.js,c']);
});

test('create_file cannot be used to bypass the rules for edits', async () => {
  const { create_file, delete_file } = toolsOn({ 'a.js': 'a();\nb();\n' });
  await expect(create_file({ path: 'a.js', content: 'a();' })).rejects.toThrow('exists');
  await expect(create_file({ path: 'b.js', content: '[redacted]' })).rejects.toThrow('secret');
  await delete_file({ path: 'a.js' });
  await expect(create_file({ path: 'a.js', content: 'a();\n// ...\n' })).rejects.toThrow('drops code');
});
