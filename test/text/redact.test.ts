import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { createRedactor, secretsInEnvironment } from '../../src/text/redact.ts';

const SEEDED = { seed: 11, numRuns: 500 };
const SECRET = 'made up/"sécret"+value?>~';
const BODY = 'aB3d'.repeat(9);
const address = (userinfo: string): string => `https://${userinfo}@example.com/a.git`;

describe('a known secret', () => {
  const { redact } = createRedactor([SECRET]);

  it.each([
    ['as it is', SECRET],
    ['in base64', Buffer.from(SECRET).toString('base64')],
    ['in hex', Buffer.from(SECRET).toString('hex')],
    ['in upper-case hex', Buffer.from(SECRET).toString('hex').toUpperCase()],
    ['URL-encoded', encodeURIComponent(SECRET)],
    ['form-encoded', new URLSearchParams({ a: SECRET }).toString().slice(2)],
    ['JSON-escaped', JSON.stringify(SECRET).slice(1, -1)],
  ])('is replaced %s', (_, form) => expect(redact(`a\n${form}\nb ${form}`)).toBe('a\n[redacted]\nb [redacted]'));

  it('is replaced inside base64 at any alignment, wrapped or not', () => {
    const alphabets = fc.constantFrom('base64' as const, 'base64url' as const);
    const secrets = fc.stringMatching(/^[!-~]{12,90}$/);
    fc.assert(
      fc.property(secrets, fc.string(), fc.string(), alphabets, (secret, before, after, alphabet) => {
        const encoded = Buffer.from(before + secret + after).toString(alphabet);
        for (const text of [encoded, encoded.replace(/.{20}/g, '$&\r\n')]) {
          const left = createRedactor([secret])
            .redact(text)
            .replace(/\[redacted]|\r\n/g, '');
          expect(left.length).toBeLessThanOrEqual(encoded.length - Math.floor((secret.length * 4) / 3) + 1);
        }
      }),
      SEEDED,
    );
  });

  it.each(['\n', '\r\n', '\\n'])('is replaced line by line when its lines end in %j', (end) => {
    const key = ['-----BEGIN SAMPLE-----', `one${BODY}`, `two${BODY}`, '-----END SAMPLE-----'].join(end);
    const redactor = createRedactor([key]);
    expect(redactor.redact(`> two${BODY}\n-----END SAMPLE-----`)).toBe('> [redacted]\n-----END SAMPLE-----');
    expect(redactor.redact(key)).toBe('[redacted]');
  });

  it('can be added later, and leaves nothing of another that it overlaps', () => {
    const redactor = createRedactor(['first-shared']);
    redactor.add('shared-second\n');
    expect(redactor.redact('(first-shared-second)')).toBe('([redacted])');
  });

  it('is ignored when it is empty or tiny', () => {
    expect(createRedactor(['', ' \n', 'a']).redact('a plain line')).toBe('a plain line');
  });
});

describe('an unknown secret', () => {
  const { redact } = createRedactor();

  it.each([
    ...['p', 'o', 'u', 's', 'r'].map((kind) => `gh${kind}_`),
    `${'gh'}s_12345_eyJh-b_c.eyJp-c_3.`,
    `${'github'}_pat_11A_`,
    ...['ant-api03-', 'proj-', 'or-v1-', ''].map((kind) => `${'sk'}-${kind}`),
    `${'AI'}za`,
  ])('is recognized by the prefix %s', (prefix) => expect(redact(`key=${prefix}${BODY}.`)).toBe('key=[redacted].'));

  it.each(['me:word', ':word', 'me:p@ss#1', BODY])('is recognized in a URL as %s', (userinfo) => {
    expect(redact(`fatal: '${address(userinfo)}'`)).toBe(`fatal: '${address('[redacted]')}'`);
  });

  it.each([
    'ssh://git@example.com/a.git',
    'http://localhost:3000/@scope/name and me@example.com',
    `task-${BODY} sk-learn-is-not-a-key-of-any-kind ghs_short`,
  ])('is not found in %s', (text) => expect(redact(text)).toBe(text));
});

describe('redacting', () => {
  it('changes nothing the second time, and leaves no secret', () => {
    const secrets = ['redacted', 'ted]tail', 'abab', 'x:y@z'];
    const pieces = [...secrets, '[redacted]', '://', ':', '@', '\n', ' ', '.', 'tail', 'ab', 'sk-', 'ghs_', BODY];
    const { redact } = createRedactor(secrets);
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...pieces), { size: 'medium' }), (parts) => {
        const once = redact(parts.join(''));
        expect(redact(once)).toBe(once);
        for (const piece of once.split('[redacted]')) for (const secret of secrets) expect(piece).not.toContain(secret);
      }),
      SEEDED,
    );
  });

  // At this size, a quadratic pattern would run into the test's time limit.
  it.each(['a', ':', '://', '://a:', 'sk-', 'ghs_', 'ghs_a.', '.', '@', '\n'])('copes with megabytes of %j', (unit) => {
    const { redact } = createRedactor([SECRET]);
    for (const start of ['://', 'ghs_a']) {
      expect(redact(`${start}${unit.repeat(2_000_000 / unit.length)} ${SECRET}`).endsWith(' [redacted]')).toBe(true);
    }
  });
});

describe('the secrets in an environment', () => {
  it.each(['GITHUB_TOKEN', 'INPUT_GITHUB-TOKEN', 'OPENAI_API_KEY', 'WEBHOOK_SECRET', 'PGPASSWORD', 'npm_config__auth'])(
    'include %s',
    (name) => expect(secretsInEnvironment({ [name]: BODY, OTHER: 'ordinary-value' })).toEqual([BODY]),
  );

  it("include a URL's password as written and decoded, and a key that starts with a slash", () => {
    expect(secretsInEnvironment({ REDIS_URL: address(':pass%2Fword1') })).toEqual(['pass%2Fword1', 'pass/word1']);
    expect(secretsInEnvironment({ STATE_KEY: `/${BODY}` })).toEqual([`/${BODY}`]);
  });

  it('leave out short and plain values, paths, and names that only sound like secrets', () => {
    const env = {
      USE_TOKEN: 'true',
      MAX_TOKENS: '4096',
      DB_PASSWORD: 'postgres',
      SIGNING_KEY: '/etc/keys/Signing.pem',
      PRIVATE_KEY_PATH: 'keys/app.pem',
      GIT_AUTHOR_EMAIL: 'someone@example.com',
      KEYBOARD_LAYOUT: 'us-international',
      UNSET_TOKEN: undefined,
    };
    expect(secretsInEnvironment(env)).toEqual([]);
  });
});
