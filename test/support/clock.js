// Preloaded into a child process to set its clock forward.
const ahead = Number(new URL(import.meta.url).searchParams.get('ahead'));
const now = Date.now;
Date.now = () => now() + ahead;
