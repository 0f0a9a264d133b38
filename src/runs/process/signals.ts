/** Aborts on the first SIGINT or SIGTERM, so that the run can be cancelled and saved. A second Ctrl-C exits at once. */
export function abortOnSignals(): AbortSignal {
  const controller = new AbortController();
  let interrupts = 0;
  process.on('SIGTERM', () => controller.abort());
  process.on('SIGINT', () => (++interrupts > 1 ? process.exit(130) : controller.abort()));
  return controller.signal;
}
