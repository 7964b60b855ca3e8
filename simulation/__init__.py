"""Simulated portfolios, to try a tariff on before there is any data."""
