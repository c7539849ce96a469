# yaml-language-server: $schema=jobs.schema.json
# From rows of data to a small graph that keeps their five clusters, a check of that file, and the groups.
output_dir: ../results/quickstart # relative paths start at this file's folder
defaults: {similarity: gaussian, epsilon: 0.3}

jobs:
  - name: similarity
    input: &rows {generate: points, vertices: 3000, blocks: 5, dimensions: 12} # 4.5 million pairs
    clusters: 5

  - name: second-opinion
    task: verify
    input: *rows
    sparse: ../results/quickstart/similarity.parquet

  - name: groups
    task: partition
    input: *rows
