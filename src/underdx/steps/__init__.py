"""The steps of a study, each written once for both the workflow and the Python API."""
