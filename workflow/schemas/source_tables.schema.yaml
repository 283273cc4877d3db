description: Two tables, as delimited text, Parquet, Arrow, xlsx, Stata, SAS or SPSS files, or folders of Parquet or Arrow parts.
type: object
additionalProperties: false
required: [kind, people, events]
properties:
  kind:
    description: "`tables`."
    enum: [tables]
  people:
    description: Path of the table of people. It cannot hold braces.
    type: string
    pattern: "^[^{}]*$"
  events:
    description: Path of the table of events. It cannot hold braces.
    type: string
    pattern: "^[^{}]*$"
  columns:
    description: >-
      Your names for the standard columns: `id`, `start`, `end`, `died`, `time`, `result`, `value`,
      `routine`, `unit`, `operator`, `test`, `code`, `age` and `sex`. `events_id` names the id of
      events, if it differs. `null` says to do without an optional column.
    type: object
    additionalProperties: false
    default: {}
    properties:
      id:
        description: The person's id.
        type: string
      events_id:
        description: The person's id in the events table, if its name differs there.
        type: string
      start:
        description: Start of follow-up. Without the column, times are days from the start.
        type: [string, "null"]
      end:
        description: End of follow-up. Without the column, everybody reaches the horizon.
        type: [string, "null"]
      died:
        description: Whether follow-up ended in death.
        type: [string, "null"]
      time:
        description: Date or day of an event.
        type: string
      result:
        description: Result of an event, as a label.
        type: string
      value:
        description: Measured value of an event, which `thresholds` cut. It is also kept beside a given result.
        type: [string, "null"]
      routine:
        description: 1 for a test that nothing about the person's health prompted.
        type: [string, "null"]
      unit:
        description: Unit of the value.
        type: [string, "null"]
      operator:
        description: Operator of the value, such as `<`.
        type: [string, "null"]
      test:
        description: Name or code of the test, for `tests`. Diagnosis codes may be here too.
        type: [string, "null"]
      code:
        description: Code of the diagnosis, for `diagnoses`. Codes of tests may be here too.
        type: [string, "null"]
      age:
        description: Age at the start in years, for `derive`.
        type: string
      sex:
        description: "`female` or `male`, for `derive`."
        type: string
  results: {$ref: results.schema.yaml}
  thresholds: {$ref: thresholds.schema.yaml}
  unit:
    description: The unit of the thresholds. Other units are converted to it. It is needed if the values have several.
    type: string
  units: {$ref: units.schema.yaml}
  derive: {$ref: derive.schema.yaml}
  plausible: {$ref: plausible.schema.yaml}
  operators: {$ref: operators.schema.yaml}
  tests:
    description: Several kinds of test, by name, in place of one set of `thresholds`.
    type: object
    default: {}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        codes:
          description: What the column `test` or `code` holds for this test. The default is its name.
          type: [array, string, integer]
          minItems: 1
          items: {type: [string, integer]}
        thresholds: {$ref: thresholds.schema.yaml, description: &own "As above, for this test."}
        results: {$ref: results.schema.yaml, description: *own}
        unit: {type: string, description: *own}
        units: {$ref: units.schema.yaml, description: *own}
        plausible: {$ref: plausible.schema.yaml, description: *own}
        derive: {$ref: derive.schema.yaml, description: *own}
        zeros: {enum: [keep, drop], description: *own}
  diagnoses:
    description: "Codes for each stage and for `unknown`, such as `{early: [N18.3], unknown: ['N18*']}`. A `*` at the end matches any ending."
    type: object
    default: {}
    additionalProperties:
      description: Give a list of codes. Put quotes around one that looks like a number.
      type: [array, string, integer]
      minItems: 1
      items: {type: [string, integer]}
  confirm_days:
    description: A diagnosis needs a second abnormal result at least this long after the first. By default the first is the diagnosis.
    type: [integer, "null"]
    minimum: 0
  confirmation: {$ref: confirmation.schema.yaml}
  zeros:
    description: "A value of 0 is a result (`keep`), or stands for no value (`drop`). Either way it is counted."
    enum: [keep, drop]
    default: keep
  date_order:
    description: How to read 01/02/2011. By default each column must show it by a day past the 12th.
    enum: [day_first, month_first]
  date_format:
    description: "A form of date that is not recognised, in the codes of `strptime`, such as `'%d%m%Y'`. A month alone is taken at its 15th. `days` is the same as `time_unit: days`."
    type: string
    pattern: "^days$|%[YyG]"
  time_unit:
    description: The unit of times that are numbers. The default is days.
    enum: [seconds, minutes, hours, days, weeks, months, years]
  layout:
    description: "With `auto`, numbered sets of event columns, such as `time_2` and `result_2`, are further visits. With `long`, only the named columns are read."
    enum: [auto, long]
    default: auto
  decimal:
    description: Decimal mark in text files. By default the numbers must show it.
    enum: [".", ","]
  encoding:
    description: Encoding of files with no byte-order mark, such as `cp1251`. By default UTF-8, UTF-16 and Windows-1252 are told apart.
    type: string
  sheets:
    description: The workbook sheets of `people` and `events`. The default is the one with the columns.
    type: object
    additionalProperties: false
    default: {}
    properties:
      people:
        description: Sheet of the people table.
        type: [string, integer]
      events:
        description: Sheet of the events table.
        type: [string, integer]
  categorical:
    description: Covariates that are categories although they hold numbers.
    type: array
    items: {type: string}
    default: []
  missing_values:
    description: "Further values that mean missing, by column, such as `{bmi: [-9, refused]}`."
    type: object
    default: {}
    additionalProperties:
      type: array
      items: {type: [string, number]}
  synthetic:
    description: Whether the people are simulated. Every table and figure then says so.
    type: boolean
    default: false
