"""A UK Biobank extract as people and events, following the paper's supplement 2.1 to 2.4."""
