"""Any value of a tariff across the levels of its keys, and its tables in long form."""
