"""A synthetic stand-in for UK Biobank, drawn from the paper's published model."""
