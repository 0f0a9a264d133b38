import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { textTable, toLinesWithCode } from '../../src/report/terminal/format.ts';
import { createScreen } from '../../src/report/terminal/screen.ts';
import { jsonForLog } from '../../src/workflow-commands.ts';

const screenOf = (width, colours = false) => createScreen({ colours, width: () => width, redact: (text) => text });
const isWorkflowCommand = (line) => /^\s*::|##\[/.test(line.replace(/\p{Cf}/gu, ''));

const FORGED = [
  '::error::x',
  '  \t::add-mask::x',
  '\u200b\u00a0::error::x',
  'a ##[error]x',
  'a #\u200b#[error]x',
  'a\r::error::x',
  'a\u2028::error::x',
  '\x1b[31m::error::x',
  ':\x1b[0m:error::x',
  `${'word '.repeat(8)}::error::${'x'.repeat(31)}`,
];

test.each([undefined, 40])('at the width %s, no line is a workflow command', (width) => {
  const lines = screenOf(width).render(FORGED.join('\n')).split('\n');
  expect(lines.filter(isWorkflowCommand)).toEqual([]);
  expect(lines.filter((line) => stringWidth(line) > (width ?? 100))).toEqual([]);
  expect(screenOf(width).render('+::selection std::vector a.py::test')).toBe('+::selection std::vector a.py::test');
});

test('JSON keeps its value, and contains no workflow command and no control character', () => {
  const value = { '##[key]': [...FORGED, '\x9b31m\x85\u202e\u{e0041}', '\\#[', '\\\\##['] };
  const text = jsonForLog(value);
  expect(JSON.parse(text)).toEqual(value);
  expect(text.split('\n').filter((line) => isWorkflowCommand(line) || /[\p{Cc}\p{Cf}\u2028]/u.test(line))).toEqual([]);
});

test('only the colours that Sluice painted reach the terminal', () => {
  const { paint, render } = screenOf(undefined, true);
  const text = `${paint('red', 'own \x1b[32mforged')} \x1b]0;title\x07\x1b[2J\x9b1m\x08`;
  expect(render(text)).toBe('\x1b[31mown forged\x1b[39m \ufffd');
  expect(render(text, { plain: true })).toBe('own forged \ufffd');
});

test.each([20, 40, 80, 200])('text and tables fit %i columns, and lose no character', (width) => {
  const { paint, render } = screenOf(width, true);
  const long = `${'漢字のテキスト'.repeat(9)} 👩‍👩‍👧 ${'a/long/path/'.repeat(12)} ${paint('bold', 'bold words '.repeat(9))}`;
  const rows = [
    ['src/漢字.js', '$0.10', 'What it does, in a sentence that is longer than most terminals are wide, by far.'],
  ];
  const text = [
    long,
    `  1. ${long}`,
    `  name  ${paint('column', long)}`,
    textTable(['File', 'Cost:', 'Text'], rows, paint),
  ];
  const rendered = render(text.join('\n'), { plain: true });

  expect(rendered.split('\n').filter((line) => stringWidth(line) > width)).toEqual([]);
  expect(rendered.replace(/\s/g, '')).toBe(screenOf().render(text.join('')).replace(/\s/g, ''));
});

test("the code in a model's text is not wrapped, and its lists are", () => {
  const { paint, render } = screenOf(20);
  const code = 'npm install --save-dev typescript';
  const text = ['```sh', code, '```', `    ${code}`, '    - one two three four five'].join('\n');
  expect(render(toLinesWithCode(text, paint).join('\n'))).toBe(text.replace('three four', 'three\n      four'));
});

test('a command, an address and a verbatim line are never broken', () => {
  const { paint, render } = screenOf(20);
  const patch = `+${'a line of a patch '.repeat(3)}`;
  const text = `Run \`sluice approve bbafe90c1531 --only 1\`. See https://example.com/a/long/address\n${paint('verbatim', patch)}`;
  expect(render(text).split('\n')).toEqual([
    'Run',
    '`sluice approve bbafe90c1531 --only 1`.',
    'See',
    'https://example.com/a/long/address',
    patch,
  ]);
});
