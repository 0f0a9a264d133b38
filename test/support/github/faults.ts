import { STATUS_CODES } from 'node:http';

/** Scripted trouble: failed requests, and hooks that run at an exact point of a client's work. */
export function createFaults() {
  const faults = new Set();
  const hooks = new Set();

  function take({ method, path, body }) {
    const fault = [...faults].find(
      (each) =>
        each.times > 0 &&
        (!each.method || each.method === method) &&
        (!each.path || path.search(each.path) >= 0) &&
        (!each.when || each.when(body)),
    );
    if (fault) fault.times--;
    return fault;
  }

  async function tell(event) {
    for (const hook of [...hooks]) await hook(event);
  }

  return {
    /**
     * Fails the next `times` requests, git's included, that match `method`, `path` and `when(body)`. With
     * `afterEffect` the request is carried out first; with `drop` the connection closes unanswered.
     * Returns a function that lifts the fault.
     */
    fail(options) {
      const fault = { status: 502, times: 1, ...options };
      faults.add(fault);
      return () => faults.delete(fault);
    },

    /**
     * Awaits `hook({ phase, kind, method, path, body, actor, status })` before and after each API request (`kind` is
     * `rest`) and each push (`push`, with `updates`). After means carried out but not yet answered.
     * Returns a function that removes the hook.
     */
    intercept(hook) {
      hooks.add(hook);
      return () => hooks.delete(hook);
    },

    /** Runs `perform` under the faults and hooks. An exchange without a `kind` is not shown to hooks. */
    async around(exchange, perform) {
      if (exchange.kind) await tell({ ...exchange, phase: 'before' });
      const fault = take(exchange);
      const real = !fault || fault.afterEffect ? await perform() : undefined;
      const answer = fault ? failure(fault) : real;
      if (exchange.kind) await tell({ ...exchange, phase: 'after', status: answer.status });
      return answer;
    },
  };
}

function failure({ status, headers, drop, message = STATUS_CODES[status], errors }) {
  return {
    status,
    drop,
    headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    body: JSON.stringify({ message, errors, status: String(status) }),
  };
}
