# yaml-language-server: $schema=jobs.schema.json
# From a folder of fMRI runs to a certified graph, and to networks, for each. It needs the extra `brain`.
output_dir: ../results/brains
defaults: {similarity: correlation, negative: drop}

jobs:
  - name: graph
    input: &runs ../data/runs/*.mgz # or *.nii.gz, *.dtseries.nii, *.func.gii

  - name: networks
    task: partition
    input: *runs
