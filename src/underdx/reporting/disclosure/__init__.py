"""Exact results -> results that may leave a secure environment. See docs/disclosure.md."""
