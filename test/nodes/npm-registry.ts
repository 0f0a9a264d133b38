import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { newFolder } from '../support/processes.ts';

/** Starts a local npm registry. `packages[name][version]` is the text of that package's index.js. */
export async function startRegistry(packages) {
  const server = createServer((request, response) => {
    const [, name, version] = request.url.replace(/\.tgz$/, '').split('/');
    if (!packages[name]) return response.writeHead(404).end('{}');
    if (version) return response.end(pack(name, version, packages[name][version]));
    const versions = Object.keys(packages[name]).map((number) => [
      number,
      { name, version: number, dist: { tarball: tarball(name, number) } },
    ]);
    const body = { name, 'dist-tags': { latest: versions.at(-1)[0] }, versions: Object.fromEntries(versions) };
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const tarball = (name, version) => `${url}/${name}/${version}.tgz`;

  /** Returns the files of a project that locks these versions, and declares each with a caret range. */
  function project(locked, more = {}) {
    const pairs = Object.entries(locked);
    const root = {
      name: 'shop',
      dependencies: Object.fromEntries(pairs.map(([name, version]) => [name, `^${version}`])),
    };
    const entries = pairs.map(([name, version]) => [
      `node_modules/${name}`,
      { version, resolved: tarball(name, version) },
    ]);
    return {
      'package.json': `${JSON.stringify({ ...root, ...more }, null, 4)}\n`,
      'package-lock.json': JSON.stringify({
        lockfileVersion: 3,
        packages: { '': root, ...Object.fromEntries(entries) },
      }),
      '.npmrc': `registry=${url}\nupdate-notifier=false\naudit=false\n`,
      '.gitignore': 'node_modules\n',
    };
  }
  return { url, project, close: () => server.close() };
}

function pack(name, version, source) {
  const folder = newFolder();
  mkdirSync(join(folder, 'package'));
  writeFileSync(join(folder, 'package/package.json'), JSON.stringify({ name, version }));
  writeFileSync(join(folder, 'package/index.js'), source);
  return execFileSync('tar', ['-czf', '-', '--mtime=@0', 'package'], { cwd: folder });
}
