# Written by `make envs`.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - matplotlib==3.11.2
      - numpy==2.4.6
      - pandas==2.3.3
      - pillow==13.0.0
      - pyarrow==26.0.1
