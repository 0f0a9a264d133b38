import { expect, test } from 'vitest';
import { createFileRedactor } from '../../src/agent/redaction.ts';
import { createRedactor } from '../../src/text/redact.ts';

const redactCode = async (code) => (await createFileRedactor('db.py', code))(createRedactor().redact(code));
const variable = (name) => `$\{${name}}`;

test.each([
  'mongodb://%s:%s@host',
  'mongodb://%(user)s:%(password)s@host',
  'postgres://{user}:{settings.db_password}@{host}/db',
  'postgres://{}:{}@db.internal/shop',
  'mysql://{0}:{1}@db.internal/shop',
  `postgres://${variable('user')}:${variable('encodeURIComponent(dbPassword)')}@db.internal/shop`,
  `https://${variable('process.env.GITHUB_TOKEN')}@github.com`,
  `https://x-access-token:${variable('TOKEN')}@github.com`,
  'redis://:$REDIS_PASSWORD@cache.internal',
  'mysql://$dbUser:$dbPassword@db.internal/shop',
  'amqp://app:#{password}@queue.internal',
  "mongodb://'+user+':'+config.password+'@host",
])('a model sees the login in %s, because the code fills it in', async (url) => {
  expect(await redactCode(`url = "${url}"`)).toBe(`url = "${url}"`);
});

test.each(['$ecret99x', '%s9Xk2', '{k3Y!9xQ}', variable('PASSWORD:-k3Y9xQ77')])(
  'the password %s is redacted',
  async (password) => {
    expect(await redactCode(`url = "postgres://app:${password}@db.internal/shop"`)).not.toContain(password);
  },
);
