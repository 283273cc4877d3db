"""Cohorts with a known truth: the scenarios, the UK Biobank stand-in and the example."""
