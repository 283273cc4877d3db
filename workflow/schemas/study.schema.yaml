type: object
additionalProperties: false
required: [model, reference]
properties:
  source:
    description: Where the people and events come from.
    type: object
    required: [kind]
    properties:
      kind:
        description: Two tables, an OMOP database, a UK Biobank extract, or the synthetic stand-in for one.
        enum: [tables, omop, ukb, ukb_standin]
  title:
    description: Heading of the report. The default is the study's name.
    type: string
  labels:
    description: "Names to show for covariates and groups, such as `{bmi: BMI, diabetes=0: No diabetes}`."
    type: object
    additionalProperties: {type: string}
    default: {}
  interval_months:
    description: The length of an interval, in months.
    type: number
    exclusiveMinimum: 0
    default: 6
  intervals:
    description: The number of intervals up to the horizon, from 2 to 240. For more time, lengthen `interval_months`.
    type: integer
    minimum: 2
    maximum: 240
    default: 10
  washout_months:
    description: "A negative test is dropped if it comes less than this many months before a diagnosis. The default is 0 under `model.structure: auto`."
    type: number
    minimum: 0
    default: 6
  stages:
    description: "Disease stages, earliest first: a list of result labels, or groups of finer ones such as `{early: [1, 2], late: [3, 4, 5]}`."
    type: [array, object]
    items: {type: [string, integer]}
    additionalProperties: {type: array, minItems: 1, items: {type: [string, integer]}}
    default: [early, late]
  eligibility:
    description: "Who is kept. Give each covariate a range, which includes its ends, or a list of values, such as `{age: {min: 40, max: 80}, region: [north, west]}`."
    type: object
    default: {}
    additionalProperties:
      type: [object, array]
      additionalProperties: false
      minProperties: 1
      minItems: 1
      properties:
        min: {type: number}
        max: {type: number}
  weights:
    description: A column of sampling weights, each 1 over the person's chance of being in the sample.
    type: string
    minLength: 1
  missing:
    description: How missing covariates and stages are filled in, by predictive mean matching.
    type: object
    additionalProperties: false
    default: {}
    properties:
      imputations:
        description: The number of imputations. The default is the percentage of people with a missing value, rounded up to 5, 10 or at most 20.
        type: integer
        minimum: 1
        maximum: 100
      iterations:
        description: Rounds of chained equations.
        type: integer
        minimum: 1
        default: 3
      candidates:
        description: How many of the most similar people a value may be taken from.
        type: integer
        minimum: 1
        default: 5
      auxiliary:
        description: Further columns that help to predict missing values. They also appear in the baseline table.
        type: array
        items: {type: string}
        default: []
  model: {$ref: model.schema.yaml}
  reference:
    description: "The group whose testing everybody is given, such as `{diabetes: 1}`. Each covariate must be in a testing formula."
    type: object
    minProperties: 1
    additionalProperties: {type: [string, number, boolean]}
  imputation:
    description: "How the corrected outcome is worked out. `coupled` keeps every test and adds the missing ones. `paper` draws all tests afresh, by the paper's equations 6 to 8."
    enum: [coupled, paper]
    default: coupled
  predictors:
    description: Formula of the risk models. The default is `model.onset`.
    type: string
  learner:
    description: The risk models are `logistic` regressions, `penalised` ones or `boosting` trees.
    enum: [logistic, penalised, boosting]
    default: logistic
  protected:
    description: Predictors left out of the Blind model.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  subgroups:
    description: Results are also reported for each level of these columns.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  censoring:
    description: Formula for the chance of leaving early, which gives the censoring weights. The default is `predictors`; `1` gives Kaplan-Meier weights.
    type: string
  existing_scores:
    description: Columns that hold an existing model's risk by the horizon, between 0 and 1, to validate.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  saved_models:
    description: "Other studies' risk models to validate on this cohort, by name, such as `{derby: derby/risk_models.json}`."
    type: object
    additionalProperties: {type: string}
    default: {}
  validate_by:
    description: A column, such as site or period, whose levels are each held out of training and scored.
    type: string
  bootstraps:
    description: The number of bootstrap resamples, which give intervals and correct for optimism.
    type: integer
    minimum: 0
    default: 100
  max_failed_share:
    description: The run stops if more than this share of the resamples fails.
    type: number
    minimum: 0
    exclusiveMaximum: 1
    default: 0.1
  calibration_groups:
    description: The number of groups of predicted risk in calibration plots.
    type: integer
    minimum: 2
    maximum: 50
    default: 5
  decision_thresholds:
    description: Lowest and highest risk threshold of the decision curves.
    type: array
    items: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
    minItems: 2
    maxItems: 2
    default: [0.05, 0.30]
  invitations:
    description: The ways of inviting people for a test that the report compares.
    type: object
    additionalProperties: false
    default: {}
    properties:
      budgets:
        description: Numbers of tests. The default is five round numbers that suit the cohort.
        type: array
        items: {type: integer, minimum: 0}
        minItems: 1
        maxItems: 50
        uniqueItems: true
      rule:
        description: "Your own way of inviting, such as `age >= 60 and months_untested > 24`."
        type: string
  sensitivity_analysis:
    description: The grid of assumptions over which the model is refitted.
    type: object
    additionalProperties: false
    default: {}
    properties:
      test_sensitivity:
        description: Assumed sensitivities of the test, in every stage.
        type: array
        items: {type: number, exclusiveMinimum: 0, maximum: 1}
        minItems: 1
        uniqueItems: true
        default: [1.0, 0.9, 0.8]
      progression_ratio:
        description: "Odds ratios of progression to assume. Each compares the people who differ from the reference in `attribute` with those who do not. The default is `[0.5, 1, 2]` under `model.structure: auto`."
        type: array
        items: {type: number, exclusiveMinimum: 0}
        minItems: 1
        uniqueItems: true
        default: [0.67, 1.0, 1.5]
      death_ratio:
        description: "Odds ratios of death to assume, for the last stage against no disease. They are tried if `died` is given and the model does not estimate the ratio. The default is `[2, 4]` under `model.structure: auto`."
        type: array
        items: {type: number, exclusiveMinimum: 0}
        uniqueItems: true
        default: []
      selection_ratio:
        description: "Values of `model.selection_ratio` to assume, in every stage. The default is `[2, 4]`, or none if the ratio was estimated from `routine` tests."
        type: array
        items: {type: number, minimum: 0.01, maximum: 100}
        uniqueItems: true
      attribute:
        description: The key of `reference` by which progression differs. The default is the first.
        type: string
