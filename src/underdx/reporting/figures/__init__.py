"""A study's figures, each drawn from a released table."""
