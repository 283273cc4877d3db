usage:
  mandatory-flags:
    desc: None. With no config of your own, the workflow reproduces the paper.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
