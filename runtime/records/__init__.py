"""A policy's records, such as drivers and vehicles: their tables, and aggregates over them."""
