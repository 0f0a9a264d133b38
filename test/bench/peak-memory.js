// This file is preloaded into a measured process, and prints its peak memory when it exits.
process.on('exit', () => process.stderr.write(`\npeak-kb ${process.resourceUsage().maxRSS}\n`));
