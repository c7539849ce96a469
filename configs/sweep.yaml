# yaml-language-server: $schema=jobs.schema.json
# What accuracy costs. A list makes one run for each value, and the input is read once.
output_dir: ../results/sweep
defaults: {seed: 0, device: auto}

jobs:
  - name: worth-it # expected sizes, by method and epsilon
    task: plan
    input: &blocks {generate: planted, vertices: 1500, blocks: 5, between: 0.001}

  - name: by-accuracy
    input: *blocks # for your own files, a path or a glob such as data/*.mtx
    epsilon: [0.2, 0.3, 0.5]
    failure_probability: 1e-9

  - name: by-budget # reports the epsilon that each budget reaches
    input: *blocks
    max_edges: [20000, 60000]
    output: ../results/sweep/budget-{max_edges}.csv
