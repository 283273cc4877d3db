# Written by `make envs`.
channels: [conda-forge]
dependencies:
  - python=3.11
  - formulaic=1.2.2
  - jsonschema=4.26.0
  - llvmlite=0.50.0
  - numba=0.68.0
  - numpy=2.4.6
  - pandas=2.3.3
  - pyarrow=25.0.0
  - libarrow=25.0.0=*cpu
  - pyyaml=6.0.3
  - scikit-learn=1.9.1
  - scipy=1.17.1
  - threadpoolctl=3.8.0
