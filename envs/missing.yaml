# Written by `make envs`.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - lightgbm==4.6.0
      - miceforest==6.0.5
      - numpy==2.4.6
      - pandas==2.3.3
      - pyarrow==26.0.1
      - scipy==1.17.1
