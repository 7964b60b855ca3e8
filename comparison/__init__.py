"""What differs between two tariffs, and what that does to premiums, as data."""
