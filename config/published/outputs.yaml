# The paper's numbered tables and figures. Each name is a Snakemake target.
# The config key `paper.outputs` adds to these; ../README.md describes the keys.
figure_1:
  shows: causal_graph
  caption: Causal graph of disease, testing and diagnosis, as observed and under the intervention.
figure_2:
  shows: simulation_calibration
  caption: Decile calibration of the four risk models in each scenario, by group.
figure_3:
  shows: prevalence
  by: [all, diabetes]
  caption: Diagnosed and undiagnosed kidney disease over time, overall and by diabetes.
figure_4:
  shows: calibration
  by: [diabetes]
  caption: Quintile calibration of the three risk models, by diabetes.
table_1:
  shows: simulation_parameters
  scenario: 1
  caption: Parameter estimates in scenario 1, where all assumptions hold.
table_2:
  shows: testing_parameters
  caption: Testing and progression in the hidden Markov model of kidney disease.
paper_versus_relaxed:
  shows: simulation_methods
  caption: Bias and spread by each method. The relaxed model is told which assumption fails.

supplement_3_table_1:
  shows: simulation_parameters
  scenario: 2
  caption: Parameter estimates in scenario 2, where tests miss cases.
supplement_3_table_2:
  shows: simulation_parameters
  scenario: 3
  caption: Parameter estimates in scenario 3, where the underserved group progresses faster.
supplement_3_table_3:
  shows: simulation_parameters
  scenario: 4
  caption: Parameter estimates in scenario 4, where the groups differ in undiagnosed disease at baseline.
supplement_3_table_4:
  shows: simulation_performance
  scenario: 1
  caption: Performance in scenario 1, where all assumptions hold.
supplement_3_table_5:
  shows: simulation_performance
  scenario: 2
  caption: Performance in scenario 2, where tests miss cases.
supplement_3_table_6:
  shows: simulation_performance
  scenario: 3
  caption: Performance in scenario 3, where the underserved group progresses faster.
supplement_3_table_7:
  shows: simulation_performance
  scenario: 4
  caption: Performance in scenario 4, where the groups differ in undiagnosed disease at baseline.

supplement_4_table_1:
  shows: baseline
  caption: The cohort at baseline, and its diagnoses of kidney disease.
supplement_4_table_2:
  shows: onset_parameters
  caption: The hazard of kidney disease in the hidden Markov model.
supplement_4_table_3:
  shows: performance
  by: [all]
  caption: Performance of the three risk models in the whole cohort.
supplement_4_table_4:
  shows: performance
  by: [diabetes]
  caption: Performance of the three risk models, by diabetes.
supplement_4_table_5:
  shows: performance
  by: [hypertension]
  caption: Performance of the three risk models, by hypertension.
supplement_4_table_6:
  shows: performance
  by: [cvd]
  caption: Performance of the three risk models, by cardiovascular disease.
supplement_4_table_7:
  shows: performance
  by: [non_white]
  caption: Performance of the three risk models, by ethnicity.
supplement_4_table_8:
  shows: performance
  by: [female]
  caption: Performance of the three risk models, by sex.
supplement_4_table_9:
  shows: performance
  by: [deprived]
  caption: Performance of the three risk models, by deprivation.
supplement_4_table_10:
  shows: coefficients
  caption: Coefficients of the three risk models.

supplement_4_figure_1:
  shows: prevalence
  by: [hypertension, cvd]
  caption: Diagnosed and undiagnosed kidney disease over time, by hypertension and cardiovascular disease.
supplement_4_figure_2:
  shows: prevalence
  by: [non_white, female, deprived]
  caption: Diagnosed and undiagnosed kidney disease over time, by ethnicity, sex and deprivation.
supplement_4_figure_3:
  shows: calibration
  by: [hypertension, cvd]
  caption: Quintile calibration of the three risk models, by hypertension and cardiovascular disease.
supplement_4_figure_4:
  shows: calibration
  by: [non_white, female, deprived]
  caption: Quintile calibration of the three risk models, by ethnicity, sex and deprivation.
supplement_4_figure_5:
  shows: decision_curves
  by: [diabetes]
  caption: Decision curves of the three risk models, by diabetes.
supplement_4_figure_6:
  shows: decision_curves
  by: [hypertension]
  caption: Decision curves of the three risk models, by hypertension.
supplement_4_figure_7:
  shows: decision_curves
  by: [cvd]
  caption: Decision curves of the three risk models, by cardiovascular disease.
supplement_4_figure_8:
  shows: decision_curves
  by: [non_white]
  caption: Decision curves of the three risk models, by ethnicity.
supplement_4_figure_9:
  shows: decision_curves
  by: [female]
  caption: Decision curves of the three risk models, by sex.
supplement_4_figure_10:
  shows: decision_curves
  by: [deprived]
  caption: Decision curves of the three risk models, by deprivation.
