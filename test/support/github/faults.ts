import { STATUS_CODES } from 'node:http';

/** Lets a test make requests fail, and run its own code just before or after the server handles a request. */
export function createFaults() {
  const faults = new Set();
  const hooks = new Set();

  function takeMatchingFault({ method, path, body }) {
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

  async function runHooks(event) {
    for (const hook of [...hooks]) await hook(event);
  }

  return {
    /**
     * Fails the next `times` requests, git's included, that match `method`, `path` and `when(body)`. With
     * `afterEffect`, the request takes effect before it fails. With `drop`, the connection closes without a response.
     * Returns a function that removes the fault.
     */
    fail(options) {
      const fault = { status: 502, times: 1, ...options };
      faults.add(fault);
      return () => faults.delete(fault);
    },

    /**
     * Awaits `hook({ phase, kind, method, path, body, actor, status })` before and after each API request (`kind` is
     * `rest`) and each push (`push`, with `updates`). In the phase `after`, the request has taken effect
     * but the response has not been sent.
     * Returns a function that removes the hook.
     */
    intercept(hook) {
      hooks.add(hook);
      return () => hooks.delete(hook);
    },

    /** Runs `perform` with the faults and hooks applied. Hooks are not called for a request that has no `kind`. */
    async around(request, perform) {
      if (request.kind) await runHooks({ ...request, phase: 'before' });
      const fault = takeMatchingFault(request);
      const realResponse = !fault || fault.afterEffect ? await perform() : undefined;
      const response = fault ? faultResponse(fault) : realResponse;
      if (request.kind) await runHooks({ ...request, phase: 'after', status: response.status });
      return response;
    },
  };
}

function faultResponse({ status, headers, drop, message = STATUS_CODES[status], errors }) {
  return {
    status,
    drop,
    headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    body: JSON.stringify({ message, errors, status: String(status) }),
  };
}
