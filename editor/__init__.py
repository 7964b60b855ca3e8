"""What an editor needs to know of a text, the language server, and the VS Code extension."""
