# Written by `make envs`.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - formulaic==1.2.2
      - jsonschema==4.26.0
      - numpy==2.4.6
      - pandas==2.3.3
      - pyarrow==26.0.1
      - pyyaml==6.0.5
      - scipy==1.17.1
