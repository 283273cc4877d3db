"""The hidden Markov model: specification, fitting, counterfactual and diagnostics."""
