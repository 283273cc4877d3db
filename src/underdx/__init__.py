"""Correct risk models for underdiagnosis with a hidden Markov model of test histories."""

__version__ = "0.1.0"
