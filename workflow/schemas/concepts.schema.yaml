description: "A concept set: a list of ids, the path of an ATLAS export, `{ids: [...], descendants: true, exclude: [...]}`, or `{file: cohort.json, name: ...}`."
type: [array, string, object, integer]
pattern: "^[^{}]*$"
additionalProperties: false
properties: {ids: {}, descendants: {}, exclude: {}, file: {type: string}, name: {}, items: {}}
