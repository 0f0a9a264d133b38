// Preloaded into the tests and into every Node process that they start: libraries fall back to public hosts when
// an address is missing, and this turns such a fall-back into an error before any name is looked up.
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
