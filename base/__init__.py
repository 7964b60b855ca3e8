"""What every other folder may use: diagnostics, texts, wording, and the report as plain data."""
