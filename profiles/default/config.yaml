scheduler: greedy
rerun-incomplete: true

# On a cluster, connected steps of one group are one submission. The rules of a study's steps
# and figures are made in loops, and name their own group.
groups:
  extract_tables: cohort
  describe_inputs: cohort
  export_tables: cohort
  extract_omop: cohort
  write_standin: cohort
  draw_truth: cohort
  extract_ukb: cohort
  sample_ukb: cohort
  simulate_replicates: simulation
  compare_engines: simulation
  tabulate_simulation: outputs
  tabulate_case_study: outputs
  compare_simulation: outputs
  compare_case_study: outputs
  write_report: outputs
  summarise_simulation: outputs
