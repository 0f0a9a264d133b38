export const EXIT = { success: 0, failed: 1, usage: 2, waiting: 3 } as const;
