seed: 1

# Each scenario states how it differs from scenario 1, whose values are the defaults in README.md.
# `truth` makes the data, `paper` changes the paper's model, and `relaxed` changes that in turn.
simulation:
  replicates: 200
  people: 50000
  scenarios:
    "1":
      title: All assumptions hold
    "2":
      title: Tests miss cases
      truth:
        sensitivity: {early: 0.9, late: 0.95}
      relaxed:
        sensitivity: {early: 0.9, late: 0.95}
    "3":
      title: Unequal progression
      truth:
        progression: {reference: 0.1, underserved: 0.13}
      relaxed:
        progression: a
    "4":
      title: Open cohort
      truth:
        run_in: 10
      paper:
        entry_stage: "1"
      relaxed:
        entry_prevalence: x1 + x2 + a
        entry_stage: a

# The paper's numbered tables and figures, which published/outputs.yaml lists.
paper:
  study: ckd
