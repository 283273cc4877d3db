    # Ids are OMOP concepts. In place of a list, you can give the path of an ATLAS export.
    source:
      kind: omop
      cdm: data/cdm # or a .duckdb or .sqlite file, or postgresql://user@host/database
      # schema: cdm # for DuckDB and PostgreSQL
      synthetic: true # marks every output as simulated: DELETE this line for real records
      start: {observed_days: 365} # or {date: 2015-01-01}, or {cohort: 12}
      tests:
        egfr:
          concepts: [3016723, 3051825, 3020564] # creatinine in serum and in blood
          derive: ckd_epi_2021
          thresholds: {early: {below: 60}, late: {below: 30}}
        acr:
          concepts: [3034485, 3001802] # urine albumin to creatinine
          unit: mg/mmol # values in mg/g are converted
          thresholds: {early: {at_least: 3}, late: {above: 30}}
      diagnoses:
        early: [443614, 443601, 443597, 45763854, 45763855] # kidney disease: stages 1 to 3, 3a, 3b
        late: [443612, 443611, 193782]
        unknown: [46271022]
      # Real definitions ask for a second abnormal result. The simulated people have only one.
      # confirm_days: 90
      # routine: {procedure: health_checks.json} # tests that illness did not prompt
      covariates: # as known at the start; age and sex are always there
        diabetes: {condition: {ids: [201826], descendants: true}}
        bmi: {measurement: [3038553]}
        risk_score: {observation: [2000000001], as: number}
