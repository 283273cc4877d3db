"""Risk models and their validation."""
