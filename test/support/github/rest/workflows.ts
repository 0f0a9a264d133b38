import { parse } from 'yaml';
import { ApiError, orNotFound } from '../api-error.ts';
import { resolveCommit } from '../git/storage.ts';
import { apiUrlOf } from '../serializers/accounts.ts';
import { timestamp } from '../state/time.ts';
import { checkBody, object, text } from './body-schema.ts';
import { noContent, ok, route } from './route.ts';

const MAX_INPUTS = 65_535;
const INPUTS = { type: 'object', maxProperties: 25, additionalProperties: { type: ['string', 'number', 'boolean'] } };
const DISPATCH = object({ ref: text(), inputs: INPUTS, return_run_details: { type: 'boolean' } }, ['ref']);

const workflowRuns = new Map();

/** `at` is when the run was requested, which can be long before its job starts. */
export function recordWorkflowRun(id, at) {
  workflowRuns.set(id, { id, created_at: timestamp(at) });
}

export const workflowRoutes = [
  route('GET ~/actions/runs/#id', 'actions', ({ params }) => ok(orNotFound(workflowRuns.get(Number(params.id))))),

  route('POST ~/actions/workflows/:workflow/dispatches', 'actions', ({ github, repo, token, params, body }) => {
    const { ref, inputs = {}, return_run_details } = checkBody(DISPATCH, body);
    const workflow = params.workflow.replace('.github/workflows/', '');
    const source = orNotFound(repo.read(repo.defaultBranch, `.github/workflows/${workflow}`));
    if (/^[0-9a-f]{40}$/.test(ref) || !resolveCommit(repo.folder, ref)) {
      throw new ApiError(422, `No ref found for: ${ref}`);
    }
    checkInputs(inputs, declaredInputs(source));
    const event = repo.dispatch(token.actor, inputs, { workflow, ref });
    repo.dispatches.push({ workflow, ref, inputs, actor: token.actor, event });
    if (!return_run_details) return noContent();
    const id = github.nextId();
    const path = `actions/runs/${id}`;
    return ok({ workflow_run_id: id, run_url: `${apiUrlOf(repo)}/${path}`, html_url: `${repo.url}/${path}` });
  }),
];

function declaredInputs(source) {
  const on = parse(source)?.on ?? [];
  const triggers = typeof on === 'string' || Array.isArray(on) ? [on].flat() : Object.keys(on);
  if (!triggers.includes('workflow_dispatch'))
    throw new ApiError(422, "Workflow does not have 'workflow_dispatch' trigger");
  return on.workflow_dispatch?.inputs ?? {};
}

function checkInputs(inputs, declared) {
  const unexpected = Object.keys(inputs).filter((name) => !(name in declared));
  if (unexpected.length > 0) throw new ApiError(422, `Unexpected inputs provided: ${JSON.stringify(unexpected)}`);
  for (const [name, input] of Object.entries(declared)) {
    if (input?.required && input.default === undefined && !(name in inputs)) {
      throw new ApiError(422, `Required input '${name}' not provided`);
    }
  }
  if (JSON.stringify(inputs).length > MAX_INPUTS) throw new ApiError(422, 'inputs are too large.');
}
