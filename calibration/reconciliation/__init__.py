"""Holds what the fitted models give against the claims that they stand for."""
