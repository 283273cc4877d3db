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
  hazard:
    description: "Baseline hazard: a free value in each interval, a Weibull curve, or a natural cubic spline in log time."
    enum: [piecewise, weibull, spline]
    default: piecewise
  spline_df:
    description: Parameters of the spline, its level included.
    type: integer
    minimum: 3
    default: 4
  tied:
    description: Whether people with early disease are tested like people with none (equation 11) or by coefficients of their own (equation 2).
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
    description: Formula of the chance of moving on one stage in an interval. Each step has its own level, and all share the coefficients.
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
  engine:
    description: "`compiled` is the fast one. `torch` is the paper's recipe."
    enum: [compiled, torch]
    default: compiled
  starts:
    description: Starting points. The best fit is kept, and disagreement is reported.
    type: integer
    minimum: 1
    default: 4
  max_iterations:
    description: Steps after which a fit counts as not converged. The default is 300 for `compiled` and 10,000 for `torch`.
    type: integer
    minimum: 1
