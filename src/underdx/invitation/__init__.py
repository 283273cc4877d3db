"""Whom to test next, and how many cases that would find."""
