description: Also write the paper's numbered tables and figures, and the comparison with its values, to results/paper/.
type: object
additionalProperties: false
properties:
  study:
    description: The study that plays the paper's case study. Without it, only the simulation's outputs are written.
    type: string
  outputs:
    description: Tables and figures by target name, added to those in config/published/outputs.yaml or put in their place.
    type: object
    default: {}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [shows, caption]
      properties:
        shows:
          description: What is drawn or tabulated.
          enum:
            - causal_graph
            - simulation_calibration
            - simulation_methods
            - simulation_parameters
            - simulation_performance
            - prevalence
            - calibration
            - decision_curves
            - baseline
            - testing_parameters
            - onset_parameters
            - performance
            - coefficients
        caption:
          description: One sentence on what it shows.
          type: string
        scenario:
          description: The scenario of `simulation_parameters` and `simulation_performance`.
          type: [string, integer]
        by:
          description: The subgroups of `prevalence`, `calibration`, `decision_curves` and `performance`. `all` is everybody.
          type: array
          items: {type: string}
          minItems: 1
          uniqueItems: true
