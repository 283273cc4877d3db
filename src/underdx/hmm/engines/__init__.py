"""Two ways to maximise one likelihood."""
