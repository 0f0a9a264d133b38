import { ApiError, invalidRequest, orNotFound, validationFailed } from '../api-error.ts';
import { serializeCheckRun } from '../serializers/checks.ts';
import { timestamp } from '../state/time.ts';
import { checkBody, integer, list, object, oneOf, text } from './body-schema.ts';
import { requireCommit } from './repos.ts';
import { created, ok, page, route } from './route.ts';

const MAX_OUTPUT = 65_535;
const MAX_ANNOTATION = 64 * 1024;

const ANNOTATION = object(
  {
    path: text(),
    start_line: integer,
    end_line: integer,
    start_column: integer,
    end_column: integer,
    annotation_level: oneOf('notice', 'warning', 'failure'),
    message: text(),
    title: text(255),
    raw_details: text(),
  },
  ['path', 'start_line', 'end_line', 'annotation_level', 'message'],
);
const BUTTON = object({ label: text(20), description: text(40), identifier: text(20) }, [
  'label',
  'description',
  'identifier',
]);
const TIME = { type: 'string', pattern: '^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d(\\.\\d+)?(Z|[+-]\\d\\d:\\d\\d)$' };
const UPDATE = object({
  name: { type: 'string', minLength: 1 },
  details_url: text(),
  external_id: text(),
  status: oneOf('queued', 'in_progress', 'completed'),
  conclusion: oneOf('success', 'failure', 'neutral', 'skipped', 'cancelled', 'timed_out', 'action_required'),
  started_at: TIME,
  completed_at: TIME,
  output: object(
    { title: text(), summary: text(MAX_OUTPUT), text: text(MAX_OUTPUT), annotations: list(ANNOTATION, 50) },
    ['title', 'summary'],
  ),
  actions: list(BUTTON, 3),
});
const CREATE = object({ ...UPDATE.properties, head_sha: text() }, ['name', 'head_sha']);

/** The token that created each check run. It is stored separately so that tests do not print it. */
const creatorTokens = new WeakMap();

export const checkRoutes = [
  route('POST ~/check-runs', 'checks', ({ github, repo, token, body }) => {
    const fields = validateCheckRun(CREATE, body, token);
    requireCommit(repo, fields.head_sha, { exact: true });
    const check = {
      ...{ id: github.nextId(), app: token.app, external_id: '', details_url: null },
      ...{ status: 'queued', conclusion: null, started_at: timestamp(), completed_at: null },
      ...{ output: { title: null, summary: null, text: null }, annotations: [], actions: [], history: [] },
    };
    updateCheckRun(check, fields, token);
    creatorTokens.set(check, token);
    repo.checks.push(check);
    return created(serializeCheckRun(repo, check));
  }),

  route('PATCH ~/check-runs/#id', 'checks', (call) => {
    const { github, repo, token } = call;
    const check = findCheck(call);
    const fields = validateCheckRun(UPDATE, call.body, token);
    if (check.app.id !== token.app.id) {
      throw new ApiError(
        403,
        `Invalid app_id \`${token.app.id}\` - check run can only be modified by the app that created it.`,
      );
    }
    if (github.settings.lockActionsChecks && token.kind === 'actions' && creatorTokens.get(check) !== token) {
      throw new ApiError(403, 'Check run status and conclusions can only be updated internally by GitHub Actions.');
    }
    updateCheckRun(check, fields, token);
    return ok(serializeCheckRun(repo, check));
  }),

  route('GET ~/check-runs/#id', 'checks', (call) => ok(serializeCheckRun(call.repo, findCheck(call)))),

  route('GET ~/check-runs/#id/annotations', 'checks', (call) =>
    page(call, findCheck(call).annotations, (each) => each),
  ),

  route('GET ~/commits/*ref/check-runs', 'checks', (call) => {
    const { repo, query } = call;
    const sha = requireCommit(repo, call.params.ref);
    const all = repo.checks.filter((check) => check.head_sha === sha).reverse();
    const isLatest = (check) => check === all.find(({ name, app }) => name === check.name && app.id === check.app.id);
    const checks = all.filter(
      (check) =>
        (query.filter === 'all' || isLatest(check)) &&
        (!query.check_name || check.name === query.check_name) &&
        (!query.status || check.status === query.status) &&
        (!query.app_id || check.app.id === Number(query.app_id)),
    );
    const wrap = (check_runs) => ({ total_count: checks.length, check_runs });
    return page(call, checks, (check) => serializeCheckRun(repo, check), wrap);
  }),
];

const findCheck = ({ repo, params }) => orNotFound(repo.checks.find(({ id }) => id === Number(params.id)));

function validateCheckRun(schema, body, token) {
  if (!token.app) throw new ApiError(403, 'You must authenticate via a GitHub App.');
  const fields = checkBody(schema, body);
  if ((fields.status === 'completed' || fields.completed_at) && !fields.conclusion) {
    throw invalidRequest('"conclusion" wasn\'t supplied.');
  }
  checkBytes(fields.output ?? {}, ['summary', 'text'], MAX_OUTPUT);
  for (const annotation of fields.output?.annotations ?? []) checkAnnotation(annotation);
  return fields;
}

function checkBytes(fields, names, limit) {
  const name = names.find((each) => Buffer.byteLength(fields[each] ?? '') > limit);
  if (name) throw validationFailed('CheckRun', name, `${name} exceeds a maximum bytesize of ${limit}`);
}

function checkAnnotation(annotation) {
  const { start_line, end_line, start_column, end_column, path, message } = annotation;
  const refuse = (problem) => validationFailed('CheckRun', 'annotations', problem);
  checkBytes(annotation, ['message', 'raw_details'], MAX_ANNOTATION);
  if (!path || !message) throw refuse("path and message can't be blank");
  if (end_line < start_line) throw refuse('end_line must be greater than or equal to start_line');
  if (start_line !== end_line && (start_column ?? end_column) !== undefined) {
    throw refuse('start_column and end_column are only allowed when start_line and end_line are the same');
  }
}

function updateCheckRun(check, body, token) {
  const { output: { annotations = [], ...output } = {}, details_url, ...fields } = body;
  Object.assign(check, fields);
  Object.assign(check.output, output);
  check.annotations.push(...annotations);
  check.history.push(body);
  if (details_url && token.kind !== 'actions') check.details_url = details_url;
  check.started_at = timestamp(check.started_at);
  if (fields.conclusion) Object.assign(check, { status: 'completed', completed_at: timestamp(fields.completed_at) });
  else if (fields.status) Object.assign(check, { conclusion: null, completed_at: null });
}
