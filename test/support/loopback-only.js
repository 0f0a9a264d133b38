// This file is preloaded into the tests and into every Node process that they start. Libraries fall back to public
// hosts when no address is configured. Here such a connection fails before any DNS lookup.
import net from 'node:net';

const connect = net.Socket.prototype.connect;

net.Socket.prototype.connect = function (...args) {
  const [first, second] = Array.isArray(args[0]) ? args[0] : args;
  const host = typeof first === 'object' ? (first.path ? undefined : first.host) : second;
  if (typeof host === 'string' && !/^(localhost|127(\.\d+){3}|::1)$/.test(host)) {
    process.nextTick(() => this.destroy(new Error(`Tests may reach loopback only, not ${host}`)));
    return this;
  }
  return connect.apply(this, args);
};
