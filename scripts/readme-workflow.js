// Writes the README's workflow, which is the template of `sluice init` without its optional parts.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseDocument, visit } from 'yaml';

const README = new URL('../README.md', import.meta.url);
const TEMPLATE = new URL('../templates/init/workflow.yml', import.meta.url);

const MODEL_KEY = { ANTHROPIC_API_KEY: '${{ secrets.ANTHROPIC_API_KEY }}' };

export function readmeWorkflow() {
  const workflow = parseDocument(readFileSync(TEMPLATE, 'utf8'));
  const { uses } = workflow.toJS().jobs.sluice.steps.find(({ id }) => id === 'sluice');
  workflow.deleteIn(['on', 'workflow_dispatch']);
  workflow.delete('concurrency');
  workflow.setIn(
    ['jobs', 'sluice', 'steps'],
    [{ uses, with: { model: 'anthropic/claude-sonnet-5-5' }, env: MODEL_KEY }],
  );
  workflow.get('permissions').flow = true;
  visit(workflow, {
    Node: (_key, node) => void Object.assign(node, { comment: null, commentBefore: null, spaceBefore: false }),
  });
  return `# .github/workflows/sluice.yml\n${workflow.toString({ lineWidth: 0, flowCollectionPadding: false })}`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const page = readFileSync(README, 'utf8');
  writeFileSync(README, page.replace(/(?<=^```yaml\n).*?(?=^```$)/ms, readmeWorkflow));
}
