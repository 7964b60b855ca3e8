"""Automatic factors: `fit` chooses their bands, groups, zones and pairs."""
