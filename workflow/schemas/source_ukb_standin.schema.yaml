description: A synthetic cohort, written as raw UK Biobank files and read as an extract would be.
type: object
additionalProperties: false
properties:
  kind:
    description: "`ukb_standin`."
    const: ukb_standin
  people:
    description: Eligible people. The files also hold people who are excluded.
    type: integer
    minimum: 100
    maximum: 2000000
    default: 123460
  dialect:
    description: "Layout of the files: `legacy` (portal downloads, with codes) or `rap` (Research Analysis Platform exports, with labels). Results are the same."
    enum: [legacy, rap]
    default: legacy
