"""`bareme serve`: a tariff behind HTTP."""
