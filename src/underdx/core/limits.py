"""Sizes past which underdx refuses at once, instead of running for hours."""

INTERVALS = 240
STAGES = 10
CATEGORY_LEVELS = 100
SUBGROUP_LEVELS = 30
PARAMETERS = 400
DEFAULT_IMPUTATIONS = 20  # at most; a study may ask for more
KEPT_IN_THE_CHECK = 0.4  # the share of tests that the check on a user's records leaves in
SHUT_OUT_IN_THE_CHECK = 0.5  # the share of people whom its second barrier leaves almost none
# A model with no more different risks than this is a table that a reader could solve. A cell is two
# unknowns, its cases and non-cases, and a group's counts and metrics are ten equations.
FEW_RISKS = 5
