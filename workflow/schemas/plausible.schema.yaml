description: "Values outside this range are dropped and counted, such as `{min: 10, max: 80}`. It applies after units are converted, and before `derive`. With `min`, no negative value is taken for a code."
type: object
additionalProperties: false
properties:
  min: {type: number}
  max: {type: number}
