type: object
additionalProperties: false
properties:
  config_version:
    description: Version of this config format.
    enum: [1]
    default: 1
  seed:
    description: Master seed of every random stream.
    type: integer
    minimum: 0
    default: 1
  studies:
    description: Studies by name. Each gets a folder under results/.
    type: object
    additionalProperties: {$ref: study.schema.yaml}
    default: {}
  simulation: {$ref: simulation.schema.yaml}
  paper: {$ref: paper.schema.yaml}
  disclosure:
    type: object
    additionalProperties: false
    default: {}
    properties:
      threshold:
        description: Outside results/private/, counts under this are withheld and the rest are rounded to a multiple of it. 0 hides and rounds nothing.
        type: integer
        minimum: 0
        default: 10
  blocks:
    description: How many `bootstraps` or simulation `seeds` one job takes on. Results do not depend on it.
    type: object
    additionalProperties: false
    default: {}
    properties:
      bootstraps:
        description: Resamples in one job.
        type: integer
        minimum: 1
        default: 25
      seeds:
        description: Simulation replicates in one job.
        type: integer
        minimum: 1
        default: 50
