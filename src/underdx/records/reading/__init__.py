"""The layer that every table, code list and UK Biobank file passes through."""
