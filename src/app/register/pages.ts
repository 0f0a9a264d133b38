// The web pages that `sluice register` serves.

import type { AppManifest } from '../manifest.ts';

const STYLE = `
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
  body { max-width: 40rem; margin: 3rem auto; padding: 0 1rem; }
  dt { font-weight: 600; }
  dd { margin: 0 0 0.75rem; overflow-wrap: anywhere; }
  button { font: inherit; padding: 0.5rem 1rem; }`;

/** `formAction` is GitHub's address for new Apps. */
export function startPage(manifest: AppManifest, formAction: string, organization?: string): string {
  const permissions = Object.entries(manifest.default_permissions).map(([name, level]) => `${name}: ${level}`);
  const details = Object.entries({
    Owner: organization ?? "Your personal account. For an organisation's repositories, start again with --org.",
    'Webhook address': manifest.hook_attributes.url,
    Permissions: permissions.join(', '),
    Events: manifest.default_events.join(', '),
  });
  return page(
    'Register the Sluice App',
    `<p>GitHub will ask you to confirm the App's name. Only the App's owner can install it.</p>
<dl>${details.map(([name, value]) => `<dt>${name}</dt><dd>${escapeHtml(value)}</dd>`).join('')}</dl>
<form method="post" action="${escapeHtml(formAction)}">
<input type="hidden" name="manifest" value="${escapeHtml(JSON.stringify(manifest))}">
<button type="submit">Continue to GitHub</button>
</form>`,
  );
}

export function registeredPage(settingsFile: string, installUrl: string): string {
  return page(
    'The App is registered',
    `<p>Its settings are in <code>${escapeHtml(settingsFile)}</code>. Your terminal shows the next steps.</p>
<p><a href="${escapeHtml(installUrl)}">Install the App on your repositories</a></p>`,
  );
}

export function errorPage(message: string): string {
  return page('The registration did not finish', `<p>${escapeHtml(message)}</p>`);
}

function page(title: string, body: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>${title}</h1>
${body}
</body>
</html>
`;
}

const HTML_ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => HTML_ENTITIES[character] ?? character);
}
