"""Exact tables to shareable tables, figures and the report."""
