"""What the Snakefile and its scripts need in order to run the library."""
