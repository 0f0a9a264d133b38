import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { applySplices, locateEdit, splicesOverlap } from '../../src/agent/edits.ts';

function edited(content, old_text, new_text) {
  const bytes = Buffer.from(content);
  return applySplices(bytes, [locateEdit(bytes, { path: 'a.js', old_text, new_text })]).toString();
}
const conflict = (message) => expect.objectContaining({ kind: 'conflict', message: expect.stringMatching(message) });
const splice = (start, end, text = '') => ({ start, end, text });

describe('an edit', () => {
  test.each([
    ['a\nb\n', 'b', '$& c', 'a\n$& c\n'],
    ['\uFEFFa\r\nb\r\nc', 'a\nb', 'x\ny\nz', '\uFEFFx\r\ny\r\nz\r\nc'],
    ['a\r\nb', 'b', 'b\nc', 'a\r\nb\r\nc'],
    ['a\r\nb\r\n', '\nb', '', 'a\r\n'],
    ['a\r\nb\r\n', 'a\r\nb', 'a\r\nc', 'a\r\nc\r\n'],
    ['a\r\nb\nc\r\nd\n', 'a\nb\nc\nd', 'a\nnew\nb\nC\nd', 'a\r\nnew\r\nb\nC\r\nd\n'],
    ['', '', 'a\n', 'a\n'],
  ])('of %j keeps its line endings', (content, oldText, newText, expected) => {
    expect(edited(content, oldText, newText)).toBe(expected);
  });

  test('leaves every byte outside it as it was', () => {
    const line = fc.tuple(
      fc.string({ unit: fc.constantFrom('a', ' ', 'é', '😀', '\t') }),
      fc.constantFrom('\n', '\r\n'),
    );
    const lines = fc.array(line).map((all) => all.flat().join(''));
    const property = fc.property(fc.constantFrom('', '\uFEFF'), lines, lines, lines, (mark, before, inside, after) => {
      const shown = inside.replaceAll('\r\n', '\n');
      const result = edited(`${mark}${before}<${inside}>${after}`, `<${shown}>`, `(${shown})`);
      expect(result).toBe(`${mark}${before}(${inside})${after}`);
    });
    fc.assert(property, { seed: 7, numRuns: 500 });
  });

  test.each([
    ['a\n', 'b', 'c', /does not occur/],
    ['a\nb\na\n', 'a', 'c', /lines 1 and 3/],
    ['aaa', 'aa', 'c', /more than once/],
    ['a', '', 'c', /empty/],
    ['a', 'a', 'a', /changes nothing/],
    [[0x61, 0xe9], 'a', 'b', /not valid UTF-8/],
    ['😀', '\ud83d', 'b', /half/],
    ['key = 1', '1', '"[redacted]"', /hides a secret/],
  ])('of %j from %j to %j is refused', (content, oldText, newText, message) => {
    expect(() => edited(content, oldText, newText)).toThrow(conflict(message));
  });

  test('may use the redaction marker where the file does', () => {
    expect(edited('a("[redacted]")', 'a("[redacted]")', 'b("[redacted]")')).toBe('b("[redacted]")');
  });
});

describe('as a replacement for a function body', () => {
  const OLD = 'function f(a) {\n  const b = a + 1;\n  log(b);\n  return b;\n}';
  const body = (text) => `function f(a) {\n  ${text}\n}`;

  test.each([
    '// ... rest of the function unchanged',
    '// rest of the code',
    '/* existing code */',
    '{/* ...other props */}',
    '# The remaining logic stays the same',
    '-- unchanged',
    '<!-- same as before -->',
    '; omitted for brevity',
    '% as before',
    '(* previous implementation *)',
    '"""Original body goes here."""',
    "' Existing code",
    'REM no changes',
    '// (everything that was here continues to apply)',
    '[rest of file unchanged]',
    '...',
    '…',
    '... the other lines ...',
    'if (a) { ... }',
    'pass  # implementation unchanged',
    'check(a);\n  // Keep existing code\n  return b;',
    'check(a); // ...',
  ])('%j is refused', (text) => {
    expect(() => edited(OLD, OLD, body(text))).toThrow(conflict(/drops code/));
  });

  test.each([
    'return a + 1;',
    '// Nothing to do.',
    'return g(\n    ...rest\n  );',
    'return "// ... existing code";',
    'log("Loading...");\n  return a--;',
    '// Keep the existing behaviour for null.\n  const b = (a ?? 0) + 1;\n  log(b);\n  return b;',
    '// The input is left unchanged.\n  const b = copy(a) + 1;\n  log(b);\n  return b;',
    '// Skip the rest of the line if it is a comment.\n  const b = skip(a);\n  log(b);\n  return b;',
  ])('%j is accepted', (text) => {
    expect(edited(OLD, OLD, body(text))).toBe(body(text));
  });

  test('a comment that the file already had is accepted', () => {
    expect(edited('a(); // unchanged', 'a(); // unchanged', 'b(); // unchanged')).toBe('b(); // unchanged');
  });
});

describe('splices', () => {
  test('apply in any order, counted with the byte-order mark', () => {
    const splices = [splice(4, 5, 'B'), splice(1, 2, 'A'), splice(4, 4, '+')];
    expect(applySplices(Buffer.from('\uFEFFa😀b'), splices).toString()).toBe('\uFEFFA😀+B');
  });

  test.each([
    [[splice(0, 3), splice(1, 1)], /overlap/],
    [[splice(0, 5)], /outside/],
    [[splice(-1, 0)], /outside/],
    [[splice(1, 0)], /outside/],
    [[splice(0.5, 1)], /outside/],
    [[splice(0, 2)], /half/],
  ])('%j are refused', (splices, message) => {
    expect(() => applySplices(Buffer.from('a😀b'), splices)).toThrow(conflict(message));
  });

  test.each([
    [splice(0, 2), splice(1, 3), true],
    [splice(0, 2), splice(2, 3), false],
    [splice(1, 1), splice(1, 1), true],
    [splice(1, 1), splice(0, 2), true],
    [splice(2, 2), splice(0, 2), false],
  ])('%j and %j overlap: %s', (a, b, expected) => {
    expect([splicesOverlap(a, b), splicesOverlap(b, a)]).toEqual([expected, expected]);
  });
});
