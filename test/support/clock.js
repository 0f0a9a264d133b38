// This file is preloaded into a child process to move its clock forward.
const ahead = Number(new URL(import.meta.url).searchParams.get('ahead'));
const now = Date.now;
Date.now = () => now() + ahead;
