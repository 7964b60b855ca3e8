// Starts `bareme lsp` for .tariff files, and again when its setting changes.

const { commands, window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start(tables) {
  await deactivate();
  const command = workspace.getConfiguration("bareme").get("command");
  client = new LanguageClient(
    "bareme",
    "Barème",
    { command, args: ["lsp"] },
    { documentSelector: [{ language: "tariff" }], synchronize: { fileEvents: tables } },
  );
  try {
    await client.start();
  } catch {
    const message = `Barème could not start "${command}". Give the program's full path in the settings.`;
    if (await window.showErrorMessage(message, "Open the setting")) {
      commands.executeCommand("workbench.action.openSettings", "bareme.command");
    }
  }
}

function activate(context) {
  const tables = workspace.createFileSystemWatcher("**/*.{csv,xlsx}");
  const settings = workspace.onDidChangeConfiguration((change) => {
    if (change.affectsConfiguration("bareme")) start(tables);
  });
  context.subscriptions.push(tables, settings);
  start(tables);
}

async function deactivate() {
  if (client?.isRunning()) await client.stop();
}

module.exports = { activate, deactivate };
