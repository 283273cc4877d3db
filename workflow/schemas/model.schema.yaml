description: The hidden Markov model.
type: object
additionalProperties: false
required: [onset, testing]
properties:
  onset:
    description: Formula of the hazard of disease, such as `age + sex + diabetes`.
    type: string
  testing:
    description: Formula of the chance of a test in an interval, before the late stage.
    type: string
  structure:
    description: "`fixed` fits the model that the keys below describe. `auto` tries other values for those that you leave out, and averages over the models that fit."
    enum: [fixed, auto]
    default: fixed
  choose:
    description: The keys that `auto` may choose. The default is every one that you leave out.
    type: array
    uniqueItems: true
    items:
      enum: [hazard, tied, prompted, late_testing, entry_prevalence, entry_stage, onset_stage, sensitivity, false_positives, overstaging, earlier_tests, testing_over_time, testing_since_last, last_visit, classes, class_onset, access, death_ratio]
  timing:
    description: "`intervals` keeps one result for each interval, as the paper does. `exact` uses the days of tests and of the end of follow-up, in steps shorter than an interval. The default is `exact` under `auto`."
    enum: [intervals, exact]
    default: intervals
  steps_per_interval:
    description: Steps of the model in an interval, with exact timing. The default suits how often people are tested.
    type: integer
    minimum: 1
    maximum: 120
  hazard:
    description: "The baseline hazard is `piecewise`, with a value for each interval, a `weibull` curve or a `spline`."
    enum: [piecewise, weibull, spline]
    default: piecewise
  spline_df:
    description: The number of parameters of the `spline` hazard, including its intercept.
    type: integer
    minimum: 3
    default: 4
  tied:
    description: If true, people with early disease are tested like people with none (equation 11). If false, they have coefficients of their own (equation 2).
    type: boolean
    default: true
  late_testing:
    description: Formula of the chance of a test in the late stage.
    type: string
    default: "1"
  late_from:
    description: First stage that is tested at the late rate. The default is the last stage.
    type: [string, integer]
  late_constraint:
    description: Whether everybody's late-stage testing rate is held at or above their early-stage rate.
    type: boolean
    default: true
  progression:
    description: Formula of the chance of moving on one stage in an interval. Each step has its own intercept, and all share the coefficients.
    type: string
    default: "1"
  entry_prevalence:
    description: Formula of the chance of disease in the first interval, for open cohorts. By default it is the first interval's hazard (equation 3).
    type: string
  entry_stage:
    description: Formula of the stage mix among cases in the first interval, or 0 if all are in the first stage.
    type: [string, integer]
    minimum: 0
    maximum: 1
    default: "1"
  sensitivity:
    description: "Chance that a test finds a case: a number, `estimate`, or either for each stage, such as `{early: 0.9, late: estimate}`. Stages left out have 1."
    type: [number, string, object]
    exclusiveMinimum: 0
    maximum: 1
    pattern: "^estimate$"
    additionalProperties: {type: [number, string], exclusiveMinimum: 0, maximum: 1, pattern: "^estimate$"}
    default: 1
  onset_stage:
    description: Formula of the share of new cases that start past the first stage, or 0 if none does.
    type: [string, integer]
    minimum: 0
    maximum: 1
    default: 0
  false_positives:
    description: Chance that a test of somebody without lasting disease is recorded as the first stage, or `estimate`. An estimated chance follows the covariates of `onset`.
    type: [number, string]
    minimum: 0
    exclusiveMaximum: 1
    pattern: "^estimate$"
    default: 0
  overstaging:
    description: Whether a positive test can record the stage after the true one.
    type: boolean
    default: false
  regression:
    description: Whether the first stage can clear up before it is diagnosed.
    type: boolean
    default: false
  earlier_tests:
    description: Whether the chance of disease at entry depends on the time since a negative test at or before the start.
    type: boolean
    default: false
  prompted:
    description: If true, disease adds tests to the routine ones, and does not replace them. `late_testing` then describes the added tests, and `late_constraint` does not apply. Early disease also adds tests unless `tied` is true.
    type: boolean
    default: false
  testing_over_time:
    description: Lets routine testing change with the time since the start. 0 is no change, 1 is one pattern for everybody, and a formula lets the pattern differ by its terms.
    type: [string, integer]
    minimum: 0
    maximum: 1
    default: 0
  testing_since_last:
    description: Lets routine testing depend on the time since a person's last test, as with a yearly recall. It takes 0, 1 or a formula, like `testing_over_time`.
    type: [string, integer]
    minimum: 0
    maximum: 1
    default: 0
  last_visit:
    description: Formula of the chance of an extra test when follow-up ends early, for cohorts whose `end` is the last visit. 0 is none.
    type: [string, integer]
    minimum: 0
    maximum: 1
    default: 0
  classes:
    description: The number of unobserved classes of people, who differ in how often they attend.
    type: integer
    minimum: 1
    maximum: 5
    default: 1
  class_onset:
    description: Whether the classes also differ in their risk of disease.
    type: boolean
    default: false
  access:
    description: The number of unobserved levels of access to tests outside the reference. With 2, some people are shut out, from the start or for a time. `true` means 2.
    type: [integer, boolean]
    minimum: 0
    maximum: 3
    default: 1
  selection_ratio:
    description: "How much likelier a test is to happen if it would be positive, outside the reference: a number, one for each stage, or `estimate`. By default it is estimated if events are marked `routine`, and is otherwise 1."
    type: [number, string, object]
    minimum: 0.01
    maximum: 100
    pattern: "^estimate$"
    additionalProperties: {type: number, minimum: 0.01, maximum: 100}
  death_ratio:
    description: "Odds of death in a stage over those with no disease: a number, `estimate`, or either for each stage. Stages left out have 1. It needs `died`."
    type: [number, string, object]
    exclusiveMinimum: 0
    pattern: "^estimate$"
    additionalProperties: {type: [number, string], exclusiveMinimum: 0, pattern: "^estimate$"}
    default: 1
  engine:
    description: "`compiled` is the fast one. `torch` is the paper's recipe."
    enum: [compiled, torch]
    default: compiled
  starts:
    description: The number of starting points for the fit. The default is 1 under `auto`.
    type: integer
    minimum: 1
    maximum: 200
    default: 4
  max_iterations:
    description: Steps after which a fit counts as not converged. The default is 300 for `compiled` and 10,000 for `torch`.
    type: integer
    minimum: 1
