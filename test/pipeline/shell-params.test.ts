import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import type { ParamValue } from '../../src/pipeline/config/configuration.ts';
import { lines, load, plan } from './samples.ts';

const folder = mkdtempSync(join(tmpdir(), 'sluice-shell-'));
afterAll(() => rmSync(folder, { recursive: true }));

function pipelineOf(command: string, type = 'string'): string {
  return JSON.stringify({ params: { x: { type } }, nodes: [{ id: 'a', type: 'Command', config: { command } }] });
}

/** The arguments that `args` receives when a real shell runs the command. */
function argumentsOf(template: string, x: ParamValue): string[] {
  const { nodes } = plan(pipelineOf(template, Array.isArray(x) ? 'array' : 'string'), { params: { x } });
  const script = `args() { for one do printf '%s\\0' "$one"; done; }\n${nodes[0]?.config.command}`;
  return execFileSync('sh', ['-c', script], { cwd: folder, encoding: 'utf8' }).split('\0').slice(0, -1);
}

const PIECES = [...'\'"\\`$(){}[]<>|&;#*?~!= \t\naé', '$(touch ran)', '`touch ran`', '; touch ran;', '${params.x}'];
const value = fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 10 });

describe('a parameter in a command', () => {
  it.each<[string, (x: string) => string[]]>([
    ['args ${params.x}', (x) => [x]],
    ['args a{{ params.x }}#b', (x) => [`a${x}#b`]],
    ["args '<${params.x}>' '\\${params.x}'", (x) => [`<${x}>`, `\\${x}`]],
    ['args "it\'s ${params.x} \\" ${params.x}"', (x) => [`it's ${x} " ${x}`]],
    ['args "$(printf %s. ${params.x})"', (x) => [`${x}.`]],
    ['args "$( (printf %s. "$(printf %s. \'${params.x}\')") )${params.x}"', (x) => [`${x}..${x}`]],
    ['v=v; args "$v${params.x}" ${v:-w} `echo b` $((1+1)) 2>&1 \\\n  ${params.x}', (x) => [`v${x}`, 'v', 'b', '2', x]],
    ["# it's ${params.x}\nargs ${params.x} # ${params.x}", (x) => [x]],
    ['V=${params.x}; case a in a) args "$V" ${params.x};; esac', (x) => [x, x]],
  ])('stays data in %j', (template, expected) => {
    fc.assert(
      fc.property(value, (x) => void expect(argumentsOf(template, x)).toEqual(expected(x))),
      { seed: 1, numRuns: 40 },
    );
    expect(readdirSync(folder)).toEqual([]);
  });

  it('gives one argument for each item of a list, and none for an empty one', () => {
    const template = 'args ${params.x} - "${params.x}" - \'${params.x}\' - ${params.x}';
    fc.assert(
      fc.property(fc.array(value, { maxLength: 3 }), (x) => {
        expect(argumentsOf(template, x)).toEqual([...x, '-', ...x, '-', ...x, '-', ...x]);
      }),
      { seed: 1, numRuns: 60 },
    );
    expect(argumentsOf('args ${params.x}#a', [])).toEqual(['#a']);
  });

  it("keeps a list in one word where its second item would be a program's name", () => {
    expect(argumentsOf('V=$(echo a)${params.x}; args "$V"', ['', 'touch', 'ran'])).toEqual(['a touch ran']);
    expect(argumentsOf('> ${params.x} :; args *; rm ./*', ['a', 'touch', 'ran'])).toEqual(['a touch ran']);
    expect(argumentsOf('V=$(printf %s. ${params.x}); args "$V"', ['a', 'b'])).toEqual(['a.b.']);
  });

  it.each([
    ['echo `echo ${params.x}`', 'backticks'],
    ['cat <<EOF\n${params.x}\nEOF', 'a here-document'],
    ['echo ${HOME:-${params.x}}', 'a ${...} expansion'],
    ['echo $((${params.x} + 1))', 'arithmetic'],
    ['[[ ${params.x} -eq 1 ]]', 'a [[ test'],
    ["echo $'${params.x}'", "$'...' quoting"],
    ['echo $${params.x}', 'a "$" or "\\"'],
    ['echo "\\${params.x}"', 'a "$" or "\\"'],
    ['echo "$\\\n(echo ${params.x})"', 'a line that is continued'],
    ['echo "$(case a in a) echo ${params.x};; esac)"', 'a "case"'],
    ['echo >&${params.x}', 'a redirection'],
  ])('is refused in %j', (template, unsafeSyntax) => {
    expect(lines(load(pipelineOf(template)))).toEqual([
      expect.stringContaining(`error: A parameter cannot be quoted safely in or after ${unsafeSyntax}`),
    ]);
  });

  it('can be used in a here-document through a variable', () => {
    expect(argumentsOf('V=${params.x}\nargs "$(cat <<EOF\n$V\nEOF\n)"', '$(touch ran)')).toEqual(['$(touch ran)']);
  });

  it('must be declared', () => {
    expect(lines(load(pipelineOf('echo ${params.y}')))).toEqual([expect.stringContaining('error: The command uses')]);
  });

  it.each(['sh -c "echo ${params.x}"', 'eval echo ${params.x}', '${params.x}'])(
    'causes a warning in %j',
    (template) => {
      expect(load(pipelineOf(template)).problems).toMatchObject([{ level: 'warning' }]);
    },
  );

  it("may be the key's own default", () => {
    const text = 'params: { x: {} }\nnodes: [{ id: a, type: TestRunner, config: { test_command: "${params.x}" } }]';
    expect(plan(text, { params: { x: 'auto' } }).nodes[0]?.config.test_command).toBe('auto');
    expect(plan(text, { params: { x: 'a; b' } }).nodes[0]?.config.test_command).toBe("'a; b'");
  });
});
