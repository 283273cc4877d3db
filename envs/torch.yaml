# Written by `make envs`.
channels: [conda-forge]
dependencies:
  - python=3.11
  - formulaic=1.2.2
  - jinja2=3.1.6
  - jsonschema=4.26.0
  - llvmlite=0.50.0
  - markupsafe=3.0.4
  - numba=0.68.0
  - numpy=2.4.6
  - pandas=2.3.3
  - pyarrow=25.0.0
  - libarrow=25.0.0=*cpu
  - pyyaml=6.0.3
  - scikit-learn=1.9.1
  - scipy=1.17.1
  - threadpoolctl=3.8.0
  - pytorch-cpu=2.13.0
