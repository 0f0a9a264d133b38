import { once } from 'node:events';
import { createServer, request as send } from 'node:http';
import { connect } from 'node:net';

/**
 * Starts an HTTP proxy on loopback. It forwards only to the ports of `servers`, which are URLs on loopback, whatever
 * host name a request has. `requests` lists what it forwarded, as `METHOD host:port/path`. With `login`, written as
 * `user:password`, it requires authentication.
 */
export async function startProxy(servers, { login } = {}) {
  const ports = servers.map((url) => new URL(url).port);
  const requests = [];
  const sockets = new Set();

  function admit({ method, headers }, target) {
    if (login && headers['proxy-authorization'] !== `Basic ${btoa(login)}`) return 407;
    if (!ports.includes(target.port)) return 403;
    requests.push(`${method} ${target.host}${target.pathname}`);
    return 200;
  }

  const server = createServer({ keepAliveTimeout: 0 }, (incoming, response) => {
    const target = new URL(incoming.url);
    const status = admit(incoming, target);
    if (status !== 200) return void response.writeHead(status, { 'proxy-authenticate': 'Basic realm="proxy"' }).end();
    const { method, headers } = incoming;
    const options = { host: '127.0.0.1', port: target.port, path: target.pathname + target.search, method, headers };
    const outgoing = send(options, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)));
    incoming.pipe(outgoing).on('error', () => response.destroy());
  });
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  server.on('connect', (incoming, socket) => {
    const target = new URL(`tunnel://${incoming.url}`);
    const status = admit(incoming, target);
    if (status !== 200) return void socket.end(`HTTP/1.1 ${status} Refused\r\n\r\n`);
    const upstream = connect(Number(target.port), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 Connected\r\n\r\n');
      socket.pipe(upstream).pipe(socket);
    });
    sockets.add(upstream.on('error', () => socket.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://${login ? `${login}@` : ''}127.0.0.1:${server.address().port}`,
    requests,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}
