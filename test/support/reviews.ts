import { taskOf } from './samples.ts';

/** An analyzer that reports every `var` and suggests `let`. It is faster than a real linter. */
export const NO_VAR = {
  config: { analyzers: [{ name: 'novar', format: 'rdjson', command: 'sh novar.sh' }] },
  files: {
    'novar.sh': `grep -rn '^var ' src | while IFS=: read -r path line text; do
  range='{"start":{"line":'$line',"column":1},"end":{"line":'$line',"column":4}}'
  echo '{"message":"Unexpected var.","severity":"WARNING","code":{"value":"no-var"},"location":{"path":"'$path'","range":'$range'},"suggestions":[{"text":"let","range":'$range'}]}'
done
`,
  },
};

/** A model script that reports each added line in its prompt that ends in `// SEVERITY: message`. */
export function reportMarkedLines(request) {
  if (taskOf(request) === 'verify') return { json: { judgements: [] } };
  if (taskOf(request) !== 'review') return { json: { findings: [] } };
  const findings = request.prompt.split(/^File: /m).flatMap((section) =>
    [...section.matchAll(/^ *(\d+) \+ (.* \/\/ (low|medium|high|critical): (.*))$/gm)].map(
      ([, line, quote, severity, message]) => ({
        path: section.split(/\s/)[0],
        line: Number(line),
        quote,
        severity,
        category: 'bugs',
        message,
      }),
    ),
  );
  return { json: { findings } };
}

export const tokensOf = (calls) => calls.reduce((sum, { usage }) => sum + usage.input + usage.output, 0);
