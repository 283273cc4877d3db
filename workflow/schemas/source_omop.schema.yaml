description: A database in the OMOP Common Data Model, version 5.3 or 5.4.
type: object
additionalProperties: false
required: [kind, cdm]
properties:
  kind:
    description: "`omop`."
    enum: [omop]
  cdm:
    description: A folder of CSV or Parquet files, a DuckDB or SQLite file, or a `postgresql://` URL without a password. It cannot hold braces.
    type: string
    pattern: "^[^{}]+$"
  schema:
    description: Schema of the clinical tables in DuckDB or PostgreSQL. By default it is the one that has `person`.
    type: string
  vocabulary_schema:
    description: Schema of the vocabulary tables, if it is another.
    type: string
  cohort_schema:
    description: Schema of the cohort table, if it is another.
    type: string
  cohort_table:
    description: Name of the cohort table.
    type: string
    default: cohort
  start:
    type: object
    additionalProperties: false
    default: {}
    properties:
      observed_days:
        description: How long a person must have been observed when follow-up starts.
        type: integer
        minimum: 0
        default: 0
      date:
        description: Follow-up starts on this day, such as `2015-01-01`.
        type: string
      cohort:
        description: Follow-up starts on entry to the cohort with this `cohort_definition_id`.
        type: integer
  end:
    description: The last day of everybody's follow-up, such as `2019-12-31`.
    type: string
  gap_days:
    description: Observation periods with at most this many days between them count as one.
    type: integer
    minimum: 0
    default: 0
  tests:
    description: Kinds of test, by a name of your choice. A fit needs their negative results.
    type: object
    default: {}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [concepts]
      properties:
        concepts: {$ref: concepts.schema.yaml}
        table:
          description: Whether the test is recorded as a `measurement` or an `observation`.
          enum: [measurement, observation]
          default: measurement
        thresholds: {$ref: thresholds.schema.yaml}
        unit: &unit
          description: The unit of the thresholds, by name or concept id. It is needed if the values have several.
          type: [string, integer]
        units: {$ref: units.schema.yaml}
        derive: {$ref: derive.schema.yaml}
        plausible: {$ref: plausible.schema.yaml}
        zeros: &zeros
          description: "`keep` or `drop`, in place of the source's `zeros`."
          enum: [keep, drop]
        results:
          $ref: results.schema.yaml
          description: "The `value_as_concept_id` of `negative`, `unknown`, each stage, and rows to `ignore`, such as `{negative: [9189], early: [9191]}`."
  diagnoses:
    description: "A concept set of conditions for each stage, and for `unknown`. For other tables, write `{condition: ..., procedure: ...}`."
    type: object
    default: {}
    additionalProperties:
      $ref: concepts.schema.yaml
      properties:
        ids: {}
        descendants: {}
        exclude: {}
        file: {type: string}
        name: {}
        items: {}
        condition: &set {$ref: concepts.schema.yaml, description: null}
        drug: *set
        procedure: *set
        measurement: *set
        observation: *set
        visit: *set
  routine:
    description: "Occasions whose tests nothing about the person's health prompted: concept sets under `visit`, `procedure`, `observation`, `condition`, `measurement` or `drug`."
    type: object
    additionalProperties: false
    properties:
      visit: *set
      procedure: *set
      observation: *set
      condition: *set
      measurement: *set
      drug: *set
      days_before:
        description: A test is also routine up to this many days before an occasion.
        type: integer
        minimum: 0
        maximum: 365
        default: 0
      days_after:
        description: The same, after an occasion.
        type: integer
        minimum: 0
        maximum: 365
        default: 0
  confirm_days:
    description: A diagnosis needs a second abnormal result at least this long after the first. By default the first is the diagnosis.
    type: [integer, "null"]
    minimum: 0
  confirmation: {$ref: confirmation.schema.yaml}
  covariates:
    description: Covariates by name, from records up to and including the start. `age` and `sex` are always there.
    type: object
    default: {}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        condition: &records {$ref: concepts.schema.yaml, description: A concept set of that kind of record.}
        drug: *records
        procedure: *records
        measurement: *records
        observation: *records
        visit: *records
        person:
          description: A column of ids in the person table, such as `race_concept_id` or `care_site_id`, as a category.
          type: string
        as:
          description: A `flag` for any record, the latest `number`, or the latest `value_as_concept_id` as a `category`. The default is a number for a measurement, and otherwise a flag.
          enum: [flag, number, category]
        lookback_days:
          description: Only records of this many days before the start count. By default all do.
          type: integer
          minimum: 0
        unit:
          <<: *unit
          description: The unit to convert the values to.
        units: {$ref: units.schema.yaml}
        plausible: {$ref: plausible.schema.yaml}
        zeros: *zeros
  zeros:
    description: "A value of 0 is a result (`keep`), or stands for no value (`drop`). Either way it is counted."
    enum: [keep, drop]
    default: keep
  operators: {$ref: operators.schema.yaml}
  missing_values:
    description: "Further values that mean missing, by column, such as `{value_as_number: [-999]}`."
    type: object
    default: {}
    additionalProperties:
      type: array
      items: {type: [string, number]}
  date_order:
    description: How to read 01/02/2011. By default each column must show it by a day past the 12th.
    enum: [day_first, month_first]
  date_format:
    description: A form of date that is not recognised, in the codes of `strptime`.
    type: string
    pattern: "%[YyG]"
  decimal:
    description: Decimal mark in text files. By default the numbers must show it.
    enum: [".", ","]
  encoding:
    description: Encoding of CSV files with no byte-order mark.
    type: string
  synthetic:
    description: Whether the people are simulated. Every table and figure then says so.
    type: boolean
    default: false
