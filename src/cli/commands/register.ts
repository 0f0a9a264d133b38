// `sluice register` creates the GitHub App from its manifest, and saves the App's credentials.

import { spawn } from 'node:child_process';
import { basename } from 'node:path';
import { createEnvReader } from '../../app/env-reader.ts';
import { type GitHubHost, readGitHubHost } from '../../app/github-host.ts';
import { buildManifest } from '../../app/manifest.ts';
import { convertManifestCode, type RegisteredApp } from '../../app/register/convert-code.ts';
import { serveRegistration } from '../../app/register/server.ts';
import { assertCanWriteSettings, writeSettings } from '../../app/register/settings-file.ts';
import { SETTINGS_FILE } from '../../app/settings.ts';
import { whyUnreachable } from '../../app/webhook-address.ts';
import { usageError } from '../../errors.ts';
import { debugError } from '../../log.ts';
import { sanitizeText } from '../../text/plain.ts';
import type { Environment } from '../../workspace/git.ts';
import { EXIT } from '../command.ts';
import type { CliContext } from '../terminal.ts';

export async function registerCommand(
  options: { url: string; org?: string; print?: boolean },
  { env, terminal }: CliContext,
): Promise<number> {
  const reader = createEnvReader(env);
  const github = readGitHubHost(reader);
  reader.throwIfInvalid();
  const organization = options.org?.replace(/^@/, '');
  if (organization !== undefined && !/^\w[\w-]*$/.test(organization))
    throw usageError("--org must be the organisation's name as it appears in its address on GitHub, such as acme.");
  const manifest = buildManifest(parseServerUrl(options.url, github), organization);
  if (options.print) {
    terminal.printJson(manifest);
    return EXIT.success;
  }

  assertCanWriteSettings();
  await serveRegistration({
    github,
    manifest,
    organization,
    onListening(url) {
      const { port } = new URL(url);
      terminal.print(`To register the App, open this page in your browser:\n\n  ${url}\n`);
      terminal.print(
        `If your browser is on another machine, first run this there: ssh -L ${port}:127.0.0.1:${port} HOST`,
      );
      if (terminal.ask) openInBrowser(url, env);
    },
    onRetryableError: terminal.printError,
    async complete(code) {
      terminal.redactor.add(code);
      const app = await convertManifestCode(github, code);
      const settingsFile = writeSettings({
        APP_ID: String(app.id),
        PRIVATE_KEY: app.privateKey,
        WEBHOOK_SECRET: app.webhookSecret,
        GHE_HOST: reader.text('GHE_HOST'),
        GHE_PROTOCOL: reader.text('GHE_PROTOCOL'),
      });
      terminal.print(sanitizeText(describeNextSteps(app, settingsFile, manifest.url)));
      return { settingsFile, installUrl: app.installUrl };
    },
  });
  return EXIT.success;
}

function parseServerUrl(text: string, github: GitHubHost): URL {
  const advice = 'Give the address at which GitHub can reach `sluice serve`, such as https://sluice.example.com.';
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) throw usageError(`--url must start with https://. ${advice}`);
  const url = new URL(text);
  if (url.username || url.password || /[?#]/.test(text))
    throw usageError(`--url must not contain a password, a query or a fragment. ${advice}`);
  const unreachable = whyUnreachable(url, github);
  if (unreachable) throw usageError(`${unreachable} ${advice} To try the App on this machine, use a tunnel's address.`);
  return url;
}

function describeNextSteps(app: RegisteredApp, settingsFile: string, serverUrl: string): string {
  const steps = [
    basename(settingsFile) !== SETTINGS_FILE && `Move that file to ${SETTINGS_FILE}, which Sluice did not overwrite.`,
    app.needsWebhookSecret && "Copy WEBHOOK_SECRET from that file into the App's settings on GitHub.",
    `Run \`sluice serve\` in this folder, and forward ${serverUrl} to its port, which is 3000 by default.`,
    `Install the App on your repositories: ${app.installUrl}`,
    'Run `sluice doctor` in this folder to check the set-up.',
  ].filter(Boolean);
  return [
    `\nRegistered the App "${app.name}". Its settings are in ${settingsFile}, which only you can read. Never commit it.`,
    '\nNext:',
    ...steps.map((step, index) => `  ${index + 1}. ${step}`),
  ].join('\n');
}

/** A failure is only logged, because the address has been printed. */
function openInBrowser(url: string, env: Environment): void {
  const isMac = process.platform === 'darwin';
  if (!isMac && !env.DISPLAY && !env.WAYLAND_DISPLAY) return;
  spawn(isMac ? 'open' : 'xdg-open', [url], { stdio: 'ignore', detached: true })
    .on('error', (error) => debugError('opening the browser', error))
    .unref();
}
