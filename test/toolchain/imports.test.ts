import { expect, it } from 'vitest';
import { readImports } from '../../src/toolchain/imports.ts';
import { filesOf } from './checkout.ts';

it("resolves a project's own imports, and marks those that cannot make a cycle", async () => {
  const tree = {
    'a.ts':
      "import {\n  b,\n} from './b.js';\nimport type { C } from './c';\n// require('./b.js')\nimport 'left-pad';\n",
    'b.ts': "export * from './c/index.js';\nconst later = () => import('./a.ts');\n",
    'c/index.js': '',
    'shop/cart.py': 'import os\nfrom . import tax\ndef f():\n    from shop.tax import rate\n',
    'shop/tax.py': '',
  };
  const imports = await readImports(filesOf(tree), Object.keys(tree));
  expect(imports.map(({ from, line, to, weak }) => `${from}:${line} ${to}${weak ? ' weak' : ''}`)).toEqual([
    'a.ts:1 b.ts',
    'a.ts:4 c/index.js weak',
    'b.ts:1 c/index.js',
    'b.ts:2 a.ts weak',
    'shop/cart.py:2 shop/tax.py',
    'shop/cart.py:4 shop/tax.py weak',
  ]);
});
