import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { RawFinding } from '../../src/engine/findings/finding.ts';
import { SluiceError } from '../../src/errors.ts';
import { LINT_REPORT_PARSERS } from '../../src/toolchain/linters/run.ts';
import { parseAdvisories } from '../../src/toolchain/reports/advisories.ts';
import { resolveDiagnostics } from '../../src/toolchain/reports/diagnostic.ts';
import { parseJunit } from '../../src/toolchain/reports/junit.ts';
import { parseLcov, percentCovered } from '../../src/toolchain/reports/lcov.ts';
import { createPathResolver } from '../../src/toolchain/reports/paths.ts';
import { decodeReport } from '../../src/toolchain/reports/report-text.ts';
import { filesOf, fixture, spliced } from './checkout.ts';

type Format = keyof typeof LINT_REPORT_PARSERS;

const SCRIPT = '\uFEFF"😀"; let a;\r\n"😀"; let b;\r\n';
const PYTHON = "\uFEFFa = '😀', f'x'\r\na == None\r\n";
const TREE = {
  'src/a.js': SCRIPT,
  'src/é b.js': '',
  'app.py': PYTHON,
  'a.js': '',
  'x/b.js': '',
  'y/b.js': '',
  '1%20.js': '',
};
const SAMPLES = { sarif: 'analyzer.sarif', rdjson: 'analyzer.rdjson', eslint: 'eslint.json', ruff: 'ruff.json' };
const resolve = createPathResolver('/repo', Object.keys(TREE));

async function read(format: Format, report: string | Buffer = fixture(SAMPLES[format])): Promise<RawFinding[]> {
  return resolveDiagnostics(
    LINT_REPORT_PARSERS[format](decodeReport(Buffer.from(report)), resolve),
    'checker',
    filesOf(TREE),
  );
}

it.each([
  ['./src/a.js', 'src/a.js'],
  ['/repo/src/a.js', 'src/a.js'],
  ['file:///repo/src/%C3%A9%20b.js', 'src/é b.js'],
  ['src\\a.js', 'src/a.js'],
  ['D:\\a\\app\\src\\a.js', 'src/a.js'],
  ['file:///C:/app/src/a.js', 'src/a.js'],
  ['/home/ci/app/src/a.js', 'src/a.js'],
  ['1%20.js', '1%20.js'],
  ['é b.js', 'src/é b.js'],
  ['/repo/dist/a.js', 'dist/a.js'],
  ['b.js', 'b.js'],
  ['/usr/lib/node_modules/p/a.js', '/usr/lib/node_modules/p/a.js'],
  ['C:\\100%\\c.js', 'C:\\100%\\c.js'],
])('resolves the path %s to %s', (written, path) => {
  expect(resolve(written)).toBe(path);
});

describe('SARIF', () => {
  async function fixed(
    deletedRegion: object,
    { name = 'checker', uri = 'src/a.js' } = {},
  ): Promise<string | undefined> {
    const replacements = [{ deletedRegion, insertedContent: { text: 'var' } }];
    const result = {
      locations: [{ physicalLocation: { artifactLocation: { uri: 'src/a.js' } } }],
      fixes: [{ artifactChanges: [{ artifactLocation: { uri }, replacements }] }],
    };
    const found = await read('sarif', JSON.stringify({ runs: [{ tool: { driver: { name } }, results: [result] }] }));
    expect(found).toHaveLength(1);
    return spliced(SCRIPT, found[0]?.fix);
  }

  it('follows rules, bases and artifacts, and leaves out what passed or is suppressed', async () => {
    const found = await read('sarif');
    expect(found).toMatchObject([
      {
        path: 'src/é b.js',
        line: 2,
        endLine: 3,
        severity: 'critical',
        category: 'security',
        message: 'name reaches a query',
      },
      { path: 'src/a.js', severity: 'low', rule: 'naming' },
      { path: '.', severity: 'medium' },
    ]);
    expect(spliced(SCRIPT, found[1]?.fix)).toBe(SCRIPT.replace('let', 'const'));
  });

  it('positions fixes by bytes and by lines', async () => {
    expect(await fixed({ byteOffset: 11, byteLength: 3 })).toBe(SCRIPT.replace('let', 'var'));
    expect(await fixed({ startLine: 2 })).toBe('\uFEFF"😀"; let a;\r\nvar\r\n');
  });

  it('keeps the finding but drops a fix that is misplaced, ambiguous, elsewhere or perhaps unsafe', async () => {
    expect(await fixed({ byteOffset: 5, byteLength: 1 })).toBeUndefined();
    expect(await fixed({ startLine: 9 })).toBeUndefined();
    expect(await fixed({ startLine: 1, startColumn: 6, endColumn: 9 })).toBeUndefined();
    expect(await fixed({ startLine: 1 }, { uri: 'a.js' })).toBeUndefined();
    expect(await fixed({ startLine: 1 }, { name: 'ruff' })).toBeUndefined();
  });
});

it('reads rdjson, whose columns are bytes and whose ranges without columns are whole lines', async () => {
  const found = await read('rdjson');
  expect(found.map(({ severity, fix }) => [severity, spliced(SCRIPT, fix)])).toEqual([
    ['high', SCRIPT.replace('let b', 'const b')],
    ['low', '\uFEFF"😀"; let b;\r\n'],
  ]);
});

it('reads rdjsonl', async () => {
  const lines = JSON.parse(fixture('analyzer.rdjson')).diagnostics.map((entry: object) => JSON.stringify(entry));
  expect(await read('rdjson', lines.join('\n'))).toMatchObject([{ line: 2 }, { line: 1 }]);
});

it("uses only Ruff's safe fixes, counting code points", async () => {
  expect((await read('ruff')).map(({ fix }) => spliced(PYTHON, fix))).toEqual([PYTHON.replace("f'", "'"), undefined]);
});

it('rates a Ruff finding high only if the code would not run', async () => {
  const report = JSON.parse(fixture('ruff.json'));
  const entries = ['F401', 'F821', null].map((code) => ({ ...report[0], code, severity: 'error' }));
  const found = await read('ruff', Buffer.from(JSON.stringify(entries)));
  expect(found.map(({ severity }) => severity)).toEqual(['medium', 'high', 'high']);
});

it('drops a fix whose text was damaged by a legacy code page', async () => {
  const report = Buffer.from(fixture('ruff.json').replace("'x'", "'é'"), 'latin1');
  expect((await read('ruff', report)).map(({ fix }) => fix)).toEqual([undefined, undefined]);
});

it("uses ESLint's fixes, even of the byte-order mark, but not its suggestions", async () => {
  expect((await read('eslint')).map(({ fix }) => spliced(SCRIPT, fix))).toEqual([SCRIPT.slice(1), undefined]);
});

it('reads nested JUnit suites, and locates a failure outside installed packages', async () => {
  expect(await parseJunit(fixture('junit.xml'))).toMatchObject({
    counts: { passed: 1, failed: 2, skipped: 1 },
    failures: [
      {
        name: 'cart > rounds é & more',
        message: 'expected 1 < 0\nagain',
        locations: [{ path: 'file:///repo/test/cart.test.js', line: 12 }],
      },
      { name: 'cart > loads', message: 'no such file', locations: [{ path: 'test/load.js', line: 7 }] },
    ],
  });
});

it('reads JUnit in the code page that it declares', async () => {
  const xml =
    '<?xml version="1.0" encoding="ISO-8859-1"?><testsuite><testcase name="é"><error/></testcase></testsuite>';
  expect((await parseJunit(decodeReport(Buffer.from(xml, 'latin1')))).failures).toMatchObject([{ name: 'é' }]);
});

it('counts a line once, however many lcov records name it', () => {
  expect(percentCovered([parseLcov(fixture('lcov.info'), resolve)])).toBe(66.66);
});

it('refuses reports that are too large, too deep or declare entities', async () => {
  expect(() => decodeReport(Buffer.alloc(33 * 1024 * 1024))).toThrow('limit of 32 MB');
  await expect(read('sarif', '{"a":'.repeat(100_000))).rejects.toThrow('100 levels');
  await expect(parseJunit('<testsuite>'.repeat(5000) + '</testsuite>'.repeat(5000))).rejects.toThrow('100 levels');
  await expect(parseJunit('<!DOCTYPE a [<!ENTITY b "c">]><testsuite/>')).rejects.toThrow('entities');
});

describe.each(Object.keys(SAMPLES) as Format[])('a report in the format %s', (format) => {
  const text = fixture(SAMPLES[format]);

  it('reads the same in UTF-16 with CRLF', async () => {
    const saved = Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
    expect(await read(format, saved)).toEqual(await read(format));
  });

  it('returns valid findings or a SluiceError, whichever value is replaced', async () => {
    const report = fc.tuple(fc.nat(120), fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.integer({ min: -2, max: 40 })));
    const property = fc.asyncProperty(report, async ([target, replacement]) => {
      let seen = 0;
      const changed = JSON.stringify(JSON.parse(text), (_, value) => (seen++ === target ? replacement : value));
      for (const { line, endLine, fix } of (await orRefusal(() => read(format, changed))) ?? []) {
        expect(1 <= line && line <= endLine).toBe(true);
        for (const { start, end } of fix ?? []) expect(0 <= start && start <= end && end <= 40).toBe(true);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 600 });
  });
});

it.each<[string, (text: string) => unknown]>([
  ['analyzer.sarif', (text) => read('sarif', text)],
  ['analyzer.rdjson', parseAdvisories],
  ['junit.xml', (text) => parseJunit(text)],
  ['lcov.info', (text) => parseLcov(text, resolve)],
])('throws nothing but a SluiceError on a damaged %s', async (name, reader) => {
  const text = fixture(name);
  const scraps = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('<', '"', '&#x110000;', '<__proto__/>', '\n{"'),
  );
  const property = fc.asyncProperty(fc.nat(text.length), fc.nat(30), scraps, async (at, cut, scrap) => {
    await orRefusal(() => reader(text.slice(0, at) + scrap + text.slice(at + cut)));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

async function orRefusal<T>(attempt: () => T): Promise<Awaited<T> | undefined> {
  try {
    return await attempt();
  } catch (error) {
    if (error instanceof SluiceError) return undefined;
    throw error;
  }
}
