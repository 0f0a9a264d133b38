/** GitHub's timestamps have whole seconds, so two events in one second cannot be ordered by them. */
export const timestamp = (moment = Date.now()) => new Date(moment).toISOString().replace(/\.\d+Z$/, 'Z');
