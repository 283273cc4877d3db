description: The simulation study. Its tables go to results/simulation/.
type: object
additionalProperties: false
properties:
  replicates:
    description: Replicates of each scenario.
    type: integer
    minimum: 1
    default: 200
  people:
    description: People in each simulated sample, before any run-in.
    type: integer
    minimum: 500
    default: 50000
  scenarios:
    description: Scenarios by name. Each states how it differs from the paper's scenario 1. The default is the paper's four.
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        title:
          description: What figures call the scenario, after its name.
          type: string
          default: ""
        truth:
          description: The process that makes the data. The covariates are `x1` and `x2` of equation 9, and `a`, which is 1 in the underserved group.
          type: object
          additionalProperties: false
          default: {}
          properties:
            intervals:
              description: Intervals of follow-up.
              type: integer
              minimum: 2
              maximum: 240
              default: 10
            run_in:
              description: Intervals before baseline. Their tests are not seen, and people diagnosed in them are dropped.
              type: integer
              minimum: 0
              maximum: 240
              default: 0
            underserved_share:
              description: Share of people in the underserved group.
              type: number
              exclusiveMinimum: 0
              exclusiveMaximum: 1
              default: 0.2
            weibull_scale:
              description: Scale of the hazard in equation 10, whose T includes the run-in.
              type: number
              exclusiveMinimum: 0
              default: 0.005
            weibull_shape:
              description: Shape of the hazard in equation 10.
              type: number
              exclusiveMinimum: 0
              default: 1.5
            onset:
              description: Log hazard ratios.
              type: object
              additionalProperties: false
              default: {}
              properties:
                x1: {description: Per unit of `x1`., type: number, default: 0.5}
                x2: {description: Per unit of `x2`., type: number, default: -0.25}
                a: {description: Of the underserved group., type: number, default: 0.25}
            testing_none:
              description: Chance of a test in an interval, with no disease.
              type: object
              additionalProperties: false
              default: {}
              properties:
                reference: &reference
                  description: In the reference group.
                  type: number
                  exclusiveMinimum: 0
                  maximum: 1
                  default: 0.025
                underserved: &underserved
                  <<: *reference
                  description: In the underserved group.
                  default: 0.01
            testing_early:
              description: Chance of a test in an interval, in the early stage.
              type: object
              additionalProperties: false
              default: {}
              properties:
                reference: {<<: *reference, default: 0.1}
                underserved: {<<: *underserved, default: 0.05}
            testing_late:
              description: Chance of a test in an interval, in the late stage.
              type: object
              additionalProperties: false
              default: {}
              properties:
                reference: {<<: *reference, default: 0.3}
                underserved: {<<: *underserved, default: 0.3}
            progression:
              description: Chance of moving from the early to the late stage in an interval.
              type: object
              additionalProperties: false
              default: {}
              properties:
                reference: {<<: *reference, default: 0.1}
                underserved: {<<: *underserved, default: 0.1}
            sensitivity:
              description: Chance that a test finds a case.
              type: object
              additionalProperties: false
              default: {}
              properties:
                early: {<<: *reference, description: In the early stage., default: 1}
                late: {<<: *reference, description: In the late stage., default: 1}
        paper:
          description: The model of the `paper` method. It takes the keys of a study's `model`, with other defaults for `onset`, `testing`, `hazard`, `tied`, `entry_stage` and `starts`.
          type: object
          default: {}
          properties:
            onset: {description: Formula of the hazard., type: string, default: x1 + x2 + a}
            testing: {description: Formula of testing., type: string, default: a}
            hazard: {description: Baseline hazard., type: string, default: weibull}
            tied: {description: Whether early disease is tested like none., type: boolean, default: false}
            entry_stage: {description: Stage mix in the first interval., type: [string, integer], default: 0}
            starts: {description: Starting points., type: integer, default: 1}
        relaxed:
          description: The keys of `paper` that the `relaxed` method changes. It also imputes by `coupled`.
          type: object
          default: {}
