// GitHub's web pages for registering an App from a manifest. The registration changes the server's only App.

import { randomBytes } from 'node:crypto';

const NEW_APP_PATH = /^(?:\/organizations\/([^/]+))?\/settings\/apps\/new$/;
const CONFIRM_PATH = '/settings/apps/confirm';
const MAX_NAME_LENGTH = 34;
const CODE_LIFE_MS = 3_600_000;

const KEYS = [
  ...['name', 'url', 'hook_attributes', 'redirect_url', 'callback_urls', 'setup_url', 'description', 'public'],
  ...['default_events', 'default_permissions', 'request_oauth_on_install', 'setup_on_update'],
];

/** An App can subscribe to an event only if it has this permission. */
const PERMISSION_FOR_EVENT = {
  check_run: 'checks',
  check_suite: 'checks',
  issue_comment: 'issues',
  merge_group: 'merge_queues',
  pull_request: 'pull_requests',
  pull_request_review: 'pull_requests',
  pull_request_review_comment: 'pull_requests',
};

/** The empty icon keeps the browser from requesting /favicon.ico, which the contract checks would count as an API call. */
const HEAD = '<!doctype html><link rel="icon" href="data:,">';

const html = (status, body) => ({ status, headers: { 'content-type': 'text/html' }, body: HEAD + body });
const randomCode = () => randomBytes(20).toString('hex');

export function createRegistration(github) {
  const drafts = new Map();
  const expiryByCode = new Map();

  function receiveManifest(url, form) {
    const owner = NEW_APP_PATH.exec(url.pathname)[1];
    if (owner && !registration.organizations.includes(owner)) return html(404, '<h1>Page not found</h1>');
    const manifest = JSON.parse(form.get('manifest') ?? '{}');
    const errors = manifestErrors(manifest);
    if (errors.length > 0) return html(422, `<h1>Invalid GitHub App configuration</h1><p>${errors.join('<p>')}`);
    const id = randomCode();
    drafts.set(id, { manifest, owner: owner ?? 'alice', state: url.searchParams.get('state') });
    return html(
      200,
      `<h1>Create GitHub App</h1><form method="post" action="${CONFIRM_PATH}"><input type="hidden" name="draft" value="${id}">
      <label>GitHub App name <input name="name" value="${manifest.name ?? ''}"></label><button>Create GitHub App</button></form>`,
    );
  }

  function createApp(form) {
    const { manifest, owner, state } = drafts.get(form.get('draft'));
    const name = form.get('name');
    if (name.length > MAX_NAME_LENGTH) return html(422, `<p>Name cannot be longer than ${MAX_NAME_LENGTH} characters`);
    if (registration.takenNames.includes(name.toLowerCase())) return html(422, '<p>Name is already taken');
    const { default_events: events, default_permissions: permissions, hook_attributes: hook } = manifest;
    const hookConfig = { url: hook.url, content_type: 'json', insecure_ssl: '0' };
    Object.assign(github.app, { name, owner, events, permissions, hookConfig, webhookSecret: randomCode() });
    const code = randomCode();
    expiryByCode.set(code, Date.now() + CODE_LIFE_MS);
    const location = new URL(manifest.redirect_url);
    location.search = new URLSearchParams({ code, ...(state && { state }) });
    return { status: 302, headers: { location: location.href } };
  }

  const registration = {
    organizations: ['acme'],
    /** The names of other people's Apps. */
    takenNames: ['sluice'],
    serves: ({ pathname }) => NEW_APP_PATH.test(pathname) || pathname === CONFIRM_PATH,
    serve({ url, bytes }) {
      const form = new URLSearchParams(bytes.toString());
      return url.pathname === CONFIRM_PATH ? createApp(form) : receiveManifest(url, form);
    },
    /** Returns true the first time that it is given a valid code. */
    redeem: (code) => expiryByCode.get(code) > Date.now() && expiryByCode.delete(code),
    expireCodes: () => expiryByCode.clear(),
  };
  return registration;
}

function manifestErrors(manifest) {
  const { hook_attributes: hook, default_events: events = [], default_permissions: permissions = {} } = manifest;
  const isLocal = URL.canParse(hook?.url) && /^(localhost|127\.|\[::1\])/.test(new URL(hook.url).hostname);
  return [
    ...Object.keys(manifest)
      .filter((key) => !KEYS.includes(key))
      .map((key) => `"${key}" is not a permitted key.`),
    ...['url', 'redirect_url'].filter((key) => !URL.canParse(manifest[key])).map((key) => `"${key}" wasn't supplied.`),
    !URL.canParse(hook?.url) && 'Hook url cannot be blank.',
    isLocal && "Hook url is not supported because it isn't reachable over the public Internet.",
    ...events
      .filter((event) => !permissions[PERMISSION_FOR_EVENT[event]])
      .map((event) => `Default events are not supported by permissions: ${event}`),
  ].filter(Boolean);
}
