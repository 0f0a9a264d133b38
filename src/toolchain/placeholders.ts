// Tells a credential that must be revoked from one that only looks like a credential.

/** Rules that match by shape alone. All other rules match a provider's own token format. */
const URL_RULES = ['basicauth', 'database-connection-string'];

const TEST_PATH =
  /(^|\/)(_*(tests?|specs?|fixtures?|mocks?|e2e)_*|test[-_]?(data|files|fixtures|resources|certs|keys)|examples?)\/|[._-](test|spec)\.\w+$|(^|\/)test_[^/]*$/i;

/** Words that documentation puts inside a token in place of its random part. */
const MARKED_AS_EXAMPLE = /EXAMPLE|example|PLACEHOLDER|placeholder|REDACTED|YOUR[-_]|your[-_]|x{12}|X{12}|0{16}|\*{4}/;

const COMMON_PASSWORD =
  /^((my|the|your|test|some|super|db|user)[-_]?)?(pass(word|wd)?|pwd?|secret|changeme|test(ing)?|foo|bar|baz|dummy|fake|admin|root|guest|postgres|mysql|hunter2|x+)\d{0,4}$/i;
const TEMPLATE_VARIABLE = /^(%[sv]$|%\(|\$[{(A-Z_]|[{<[]|#\{)/;

/** Hosts that RFC 2606 reserves for examples and tests, and the machine itself. */
const RESERVED_HOST = /(^|\.)(example(\.(com|org|net))?|test|invalid|localhost)$|^127\.\d+\.\d+\.\d+$|^\[::1\]$/i;

/**
 * `placeholder`: it is not a credential at all. `fixture`: it may be a real key or password, but it belongs to a test.
 * Undefined: it must be treated as leaked. A provider's token is never a fixture.
 */
export function classifyHarmless({
  rule,
  text,
  path,
}: {
  rule: string;
  text: string;
  path: string;
}): 'placeholder' | 'fixture' | undefined {
  if (rule === 'privatekey') return TEST_PATH.test(path) ? 'fixture' : undefined;
  if (!URL_RULES.includes(rule)) return MARKED_AS_EXAMPLE.test(text) ? 'placeholder' : undefined;

  const [, password = '', host = ''] = /:\/\/[^:/]*:([^@/]+)@(\[[^\]]*\]|[\w.-]*)/.exec(text) ?? [];
  if (COMMON_PASSWORD.test(password) || TEMPLATE_VARIABLE.test(password) || MARKED_AS_EXAMPLE.test(password))
    return 'placeholder';
  // A generated password is real wherever it points, unless it is in a test and points nowhere.
  const looksGenerated = password.length >= 12 && /\d/.test(password) && /[a-z]/i.test(password);
  if (RESERVED_HOST.test(host)) return !looksGenerated ? 'placeholder' : TEST_PATH.test(path) ? 'fixture' : undefined;
  return TEST_PATH.test(path) && !looksGenerated ? 'fixture' : undefined;
}
