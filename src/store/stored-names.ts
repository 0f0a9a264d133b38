// State format 1 uses some names that the code does not. They are translated here, when a file is read and when it is
// written, so every release that reads format 1 can open what this one writes.

/** Maps a name in the code to its name in format 1. */
type Names = Record<string, string>;

interface ObjectNames {
  keys?: Names;
  /** For each key whose values are translated, the names of those values. */
  values?: Record<string, Names>;
}

/** The objects to translate, by their path in the file. A path leaves out array indexes. */
export type FileNames = Record<string, ObjectNames>;

const EVENT_NAMES: ObjectNames = {
  keys: { budgetLimit: 'ceiling' },
  values: {
    type: { budget_limit_reached: 'ceiling_reached', budget_limit_raised: 'ceiling_raised', notice_added: 'noticed' },
  },
};

export const RECORD_NAMES: FileNames = {
  '.runs.inbox': EVENT_NAMES,
  '.runs.events': EVENT_NAMES,
  '.runs.events.earlier.open': { keys: { reportedBy: 'raisers' } },
  '.runs.events.plan': { keys: { insights: 'lessons' } },
  '.runs.events.plan.nodes': {
    keys: { waitsForApproval: 'asks', escalationModel: 'stronger' },
    values: { role: { check: 'judge' } },
  },
  '.runs.events.result': {
    keys: {
      discarded: 'doubts',
      attachment: 'exhibit',
      pullRequest: 'pitch',
      logIsDocument: 'essay',
      changeRequest: 'objection',
    },
  },
};

export const LEDGER_NAMES: FileNames = { '.raises': { keys: { budgetLimit: 'ceiling' } } };

/** Returns the translation of `name` in `table`, or undefined if the name stays as it is. */
type LookUp = (table: Names, name: unknown) => string | undefined;

export function toStoredNames(content: object, names: FileNames): object {
  const lookUp: LookUp = (table, name) => Object.entries(table).find(([inCode]) => inCode === name)?.[1];
  return translate(content, '', names, lookUp) as object;
}

export function fromStoredNames(content: unknown, names: FileNames): unknown {
  const lookUp: LookUp = (table, name) => Object.entries(table).find(([, stored]) => stored === name)?.[0];
  return translate(content, '', names, lookUp);
}

function translate(value: unknown, path: string, names: FileNames, lookUp: LookUp): unknown {
  const containsNames = Object.keys(names).some((other) => `${other}.`.startsWith(`${path}.`));
  if (!containsNames || typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => translate(item, path, names, lookUp));
  const { keys = {}, values = {} } = names[path] ?? {};
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      lookUp(keys, key) ?? key,
      lookUp(values[key] ?? {}, item) ?? translate(item, `${path}.${key}`, names, lookUp),
    ]),
  );
}
