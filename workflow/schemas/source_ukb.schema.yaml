description: A UK Biobank extract. See docs/uk-biobank.md.
type: object
additionalProperties: false
required: [participants, gp_clinical, gp_registrations, withdrawals]
properties:
  kind:
    description: "`ukb`."
    const: ukb
  participants:
    description: The participant table, with a column for each field.
    type: string
  gp_clinical:
    description: Primary care events.
    type: string
  gp_registrations:
    description: Primary care registrations.
    type: string
  hesin:
    description: Hospital episodes, which date `hesin_diag`. Without the two, fields 41270 and 41280 are used if the participant table has them.
    type: string
  hesin_diag:
    description: Hospital diagnoses. Give `hesin` too.
    type: string
  death:
    description: The death table. It is read, with field 40000, only if `end_follow_up` has `death`.
    type: string
  withdrawals:
    description: One file or a list of files with the ids of people who have withdrawn, or `[]` if there are none.
    type: [string, array]
    items: {type: string}
  codes:
    description: Your own lists for `ckd`, `acr`, `conditions` and `exclusions`, in place of those in config/codes.
    type: object
    additionalProperties: false
    default: {}
    properties:
      ckd:
        description: Codes of the outcome, with the `stage` of those that have one.
        type: string
      acr:
        description: Read codes of the albumin/creatinine ratio.
        type: string
      conditions:
        description: Codes of conditions at baseline. Each `condition` becomes a covariate.
        type: string
      exclusions:
        description: Codes that exclude a person if recorded at or before baseline.
        type: string
  definitions:
    description: "`paper` keeps to the paper's codes, to reproduce it. `extended` adds the rows so marked in the code lists."
    enum: [extended, paper]
    default: extended
  providers:
    description: "People are kept if registered at baseline with one of these: 1 England (Vision), 2 Scotland, 3 England (TPP), 4 Wales."
    type: array
    items: {enum: [1, 2, 3, 4]}
    minItems: 1
    uniqueItems: true
    default: [3]
  acr_threshold:
    description: An albumin/creatinine ratio under this, in mg/mmol, is a negative test.
    type: number
    exclusiveMinimum: 0
    default: 3
  tpp_zero:
    description: "Whether a ratio of 0 from TPP is `missing` or `negative`."
    enum: [missing, negative]
    default: missing
  operators:
    description: Meaning of the operator tokens in value columns. A result with any other token is undecidable.
    type: object
    additionalProperties: {enum: ["<", "<=", "=", ">=", ">"]}
    default: {OPR001: "<", OPR002: "<=", OPR003: "=", OPR004: ">=", OPR005: ">"}
  stage_window_days:
    description: The stage at diagnosis is the first one recorded up to this many days after it.
    type: integer
    minimum: 0
    default: 90
  end_follow_up:
    description: "What ends follow-up: any of `death`, `deregistration`, `coverage` and `loss` (field 191). The paper uses none."
    type: array
    items: {enum: [death, deregistration, coverage, loss]}
    uniqueItems: true
    default: []
  coverage_end:
    description: Last day of the records of providers `1`, `2`, `3` and `4`.
    type: object
    additionalProperties: false
    default: {}
    properties:
      "1": {description: England (Vision)., type: string, default: "2017-05-31"}
      "2": {description: Scotland., type: string, default: "2017-03-31"}
      "3": {description: England (TPP)., type: string, default: "2016-05-31"}
      "4": {description: Wales., type: string, default: "2017-08-31"}
  encoding:
    description: Encoding of the text files. By default UTF-8 or UTF-16, with other bytes read as Windows-1252.
    type: string
  date_order:
    description: "`day_first` or `month_first`, for files that were saved again. Record tables are day first unless they show otherwise."
    enum: [day_first, month_first]
  date_format:
    description: A form of date that is not recognised, in the codes of `strptime`.
    type: string
    pattern: "%[YyG]"
  decimal:
    description: Decimal mark in text files. By default the numbers must show it.
    enum: [".", ","]
  missing_values:
    description: Further cell values that mean missing.
    type: array
    items: {type: [string, number]}
    default: []
