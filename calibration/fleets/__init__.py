"""The studies of a fleet: its burning cost, its credibility, and its year's total claims."""
