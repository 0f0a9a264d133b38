import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { actionErrors, workflowErrors } from './workflows.js';

const at = (path) => new URL(`../../${path}`, import.meta.url);
const read = (path) => readFileSync(at(path), 'utf8');
const TEMPLATE = 'templates/init/workflow.yml';
const OWN = readdirSync(at('.github/workflows')).map((name) => `.github/workflows/${name}`);

test.each([TEMPLATE, ...OWN])("GitHub's parser accepts %s", async (path) => {
  expect(await workflowErrors(path, read(path))).toEqual([]);
});

test('the template is still valid with the lines that it offers as comments', async () => {
  const opened = read(TEMPLATE).replace(/^( +)# ( *[\w-]+:( |$))/gm, '$1$2');
  expect(opened).toMatch(/^ +state-key: /m);
  expect(await workflowErrors(TEMPLATE, opened)).toEqual([]);
});

test("GitHub's parser accepts action.yml, but not with a misspelt key", () => {
  const text = read('action/action.yml');
  expect(actionErrors('action.yml', text)).toEqual([]);
  expect(actionErrors('action.yml', text.replace('outputs:', 'output:')).join()).toContain("'output'");
});

test.each([
  ['checks: write', 'cheques: write'],
  ['ready_for_review,', 'ready_to_review,'],
  ['fromJSON', 'fromYAML'],
  ['intent: ${{', 'intend: ${{'],
])('a workflow is refused when "%s" becomes "%s"', async (right, wrong) => {
  const errors = await workflowErrors(TEMPLATE, read(TEMPLATE).replace(right, wrong));
  expect(errors.join()).toContain(/\w+/.exec(wrong)[0]);
});
