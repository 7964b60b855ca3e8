"""What a fit gives back: edits to the tariff, and the statistics of `.fit.json`."""
