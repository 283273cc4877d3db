"""The paper's numbered tables and figures."""
