# yaml-language-server: $schema=jobs.schema.json
# Shrinks a generated dense graph, then checks the written file against it.
output_dir: ../results/quickstart # relative paths start at this file's folder

jobs:
  - name: similarity
    input: &dense {generate: kernel, vertices: 2000, blocks: 4} # 2 million edges
    epsilon: 0.3

  - name: second-opinion
    task: verify
    input: *dense
    sparse: ../results/quickstart/similarity.parquet
    epsilon: 0.3
