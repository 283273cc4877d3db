"""People and events to a panel: eligibility, missing values, discretisation."""
