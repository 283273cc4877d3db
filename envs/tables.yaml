# Written by `make envs`.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - numpy==2.4.6
      - pandas==2.3.3
      - pyarrow==26.0.1
