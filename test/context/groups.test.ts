import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { buildWholeFileSections, groupSections, type SectionGroup } from '../../src/context/build.ts';
import { SluiceError } from '../../src/errors.ts';
import { createRedactor } from '../../src/text/redact.ts';
import { createSources, type Edits, filler, groupsFor, repeat, STANDARD, sectionsFor } from './fixtures.ts';

const pathsOf = (groups: SectionGroup[]): string[][] => groups.map(({ sections }) => sections.map(({ path }) => path));
const reasonsOf = (groups: SectionGroup[]): string[] =>
  groups.flatMap(({ related }) => related.map(({ path, why }) => `${path}: ${why}`));
const many = (count: number, entry: (n: number) => [string, string]): Edits =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => entry(n)));

const price = (body: string): string => `export function netPrice(a) {\n  return ${body};\n}\n`;
const CALLER = "import { netPrice } from './price.ts';\n\nexport function cart() {\n  return netPrice(1);\n}\n";

describe('groups', () => {
  test('keep a file with its test, whatever the order given', async () => {
    const paths = ['src/a/cart.ts', 'src/b/user.ts', 'test/cart.test.ts', 'test/user.test.ts'];
    const sources = await createSources({}, Object.fromEntries(paths.map((path) => [path, filler('f', 20)])));
    const options = { ...STANDARD, budgetTokens: 2000 };
    const sections = await sectionsFor(sources, options);
    const groups = await groupSections(sources, sections, options);
    expect(pathsOf(groups)).toEqual([
      ['src/a/cart.ts', 'test/cart.test.ts'],
      ['src/b/user.ts', 'test/user.test.ts'],
    ]);
    expect(await groupSections(sources, sections.toReversed(), options)).toEqual(groups);
  });

  test('contain repository text only inside untrusted-data tags', async () => {
    const [group] = await groupsFor(
      await createSources({ 'price.ts': price('a'), 'cart.ts': CALLER }, { 'price.ts': price('0') }),
    );
    expect(group?.text).toContain('cart.ts');
    expect(group?.text.replace(/<(data-\w+) [\s\S]*?<\/\1>/g, '')).not.toMatch(/price|cart/i);
  });

  test('can be built from whole files, or from no sections', async () => {
    const sources = await createSources({ 'a.ts': 'a();\n' }, {});
    const sections = await buildWholeFileSections(sources.files, ['a.ts'], STANDARD);
    expect(pathsOf(await groupSections(sources, sections, STANDARD))).toEqual([['a.ts']]);
    expect(await groupSections(sources, [], STANDARD)).toEqual([]);
  });

  test('show no private key from a file that did not change, whole or as an excerpt', async () => {
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
    const pem = String(privateKey.export({ type: 'pkcs1', format: 'pem' }));
    const cart = CALLER.replace('netPrice(1)', `netPrice(\`${pem}\`)`);
    const sources = await createSources({ 'price.ts': price('a'), 'cart.ts': cart }, { 'price.ts': price('0') });
    const [related] = await groupsFor(sources);
    const [whole] = await buildWholeFileSections(sources.files, ['cart.ts'], STANDARD);
    for (const text of [related?.text, whole?.text]) {
      expect(text).toContain('5 | [redacted]');
      expect(text).not.toContain(pem.split('\n')[2]);
    }
  });

  test('cut a very long line so that the redactor finds what is left of a secret', async () => {
    const secret = 'Xk29-fLq0-Pw73-zzT4-m81b';
    const [group] = await groupsFor(await createSources({}, { 'a.ts': `a();\n${'x'.repeat(1980)}${secret}\n` }));
    expect(createRedactor([secret]).redact(group?.text ?? '')).toContain('x[redacted]');
  });

  test('cover 3,001 files within the budget, with few searches', async () => {
    const tree = (value: number): Edits =>
      many(3001, (n) => [
        `src/${n % 70}/m${n}.ts`,
        `export function stepNo${n}() {\n  return nextNo${n}(${value});\n}\n`,
      ]);
    const sources = await createSources(tree(1), tree(2));
    const search = vi.spyOn(sources.files, 'search');
    const groups = await groupsFor(sources);
    expect(pathsOf(groups).flat().sort()).toEqual(Object.keys(tree(1)).sort());
    expect(Math.max(...groups.map(({ tokens }) => tokens))).toBeLessThanOrEqual(STANDARD.budgetTokens);
    expect(search.mock.calls.length).toBeLessThanOrEqual(12);
  });
});

describe('related code', () => {
  test('is the callers, tests and callees, and not comments, strings, other symbols of the same name or ignored files', async () => {
    const imported = "import { taxRate } from './tax.ts';\n";
    const sources = await createSources(
      {
        'price.ts': imported + price('a'),
        'tax.ts': 'export function taxRate() {\n  return 0.2;\n}\n',
        'cart.ts': CALLER,
        'price.test.ts': CALLER,
        'ignored.ts': CALLER,
        'talk.ts': "// netPrice(1)\nlog('netPrice');\nthis.order.netPrice = 1;\n",
        'namesake.ts': 'function netPrice() {}\nnetPrice();\n',
        'other.py': 'netPrice()\n',
      },
      { 'price.ts': imported + price('a * taxRate()') },
    );
    const groups = await groupsFor(sources, { ...STANDARD, ignore: ['ignored.ts'] });
    expect(reasonsOf(groups)).toEqual([
      'cart.ts: uses netPrice',
      'tax.ts: defines taxRate',
      'price.test.ts: tests netPrice',
    ]);
    expect(groups[0]?.related[0]?.text).toBe('3 | export function cart() {\n4 |   return netPrice(1);\n5 | }');
  });

  test.each([
    ['a/pay.py', 'def charge():\n    return 1\n', 'b/use.py', 'from a import pay\n\npay.charge()\n'],
    ['a/pay.py', 'class Card:\n    def charge(self):\n        return 1\n', 'b/use.py', 'import pay\n\ncard.charge()\n'],
    ['pay/a.go', 'package pay\nfunc charge() int {\n\treturn 1\n}\n', 'pay/b.go', 'package pay\nvar x = charge()\n'],
    [
      'pay.js',
      'exports.charge = () => {\n  return 1;\n};\n',
      'use.js',
      "const {\n  charge,\n} = require('./pay');\ncharge();\n",
    ],
    ['pay.c', 'int charge() {\n  return 1;\n}\n', 'use.c', 'int x = charge();\n'],
  ])('follows a name from %s', async (path, text, user, use) => {
    const sources = await createSources({ [path]: text, [user]: use }, { [path]: text.replace('1', '2') });
    expect(reasonsOf(await groupsFor(sources))).toEqual([`${user}: uses charge`]);
  });

  test('shows what still uses a name that was removed, unless it is re-exported', async () => {
    const after = async (text: string | null) =>
      reasonsOf(
        await groupsFor(await createSources({ 'price.ts': price('a'), 'cart.ts': CALLER }, { 'price.ts': text })),
      );
    expect(await after(null)).toEqual(['cart.ts: still uses netPrice, which price.ts no longer defines']);
    expect(await after("export { netPrice } from 'prices';\n")).toEqual([]);
  });

  test('skips a very common name without losing a rare one', async () => {
    const text = (value: string): string => `${price(value)}export function sayIt() {\n  return ${value};\n}\n`;
    const noise = `import { sayIt } from './price.ts';\n${repeat(5000, () => 'sayIt();\n')}`;
    const sources = await createSources(
      { 'a.ts': noise, 'price.ts': text('1'), 'z.ts': CALLER },
      { 'price.ts': text('2') },
    );
    expect(reasonsOf(await groupsFor(sources))).toEqual(['z.ts: uses netPrice']);
  });

  test('names a file that usually changes too, unless it is in the change', async () => {
    const past = (n: number): Edits => ({ 'a.ts': `a(${n});\n`, 'é schema.sql': `-- ${n}\n`, [`once${n}`]: 'x' });
    const alone = await createSources(past(0), past(1), past(2), past(3), { 'a.ts': 'b();\n' });
    expect(reasonsOf(await groupsFor(alone))).toEqual([
      'é schema.sql: not in this change, though it was in 3 of the last 3 commits to a.ts',
    ]);
    expect(reasonsOf(await groupsFor({ ...alone, history: 'f'.repeat(40) }))).toEqual([]);
    expect(reasonsOf(await groupsFor(await createSources(past(0), past(1), past(2), past(3), past(4))))).toEqual([]);
  });

  test('is left out if it exceeds the budget, or if the search times out', async () => {
    const sources = await createSources({ 'price.ts': price('a'), 'cart.ts': CALLER }, { 'price.ts': price('0') });
    expect(reasonsOf(await groupsFor(sources, { ...STANDARD, budgetTokens: 145 }))).toEqual([]);
    vi.spyOn(sources.files, 'search').mockRejectedValue(new SluiceError('timeout', 'Too long.'));
    expect(await groupsFor(sources)).toMatchObject([{ sections: [{ path: 'price.ts' }], related: [] }]);
  });
});
