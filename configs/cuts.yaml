# yaml-language-server: $schema=jobs.schema.json
# The cut toolkit on a chain of cliques, and a hypergraph for a partitioner.
output_dir: ../results/cuts

jobs:
  - name: bridges
    task: mincut
    input: &chain {generate: cliques, vertices: 300, blocks: 6}
    all: true

  - name: strengths
    task: strengths
    input: *chain
    exact: true

  - name: tree
    task: gomory-hu
    input: *chain
    output: ../results/cuts/tree.csv

  - name: netlist
    input: {generate: hypergraph, vertices: 300, degree: 800, rank: 5}
    output: ../results/cuts/netlist.hgr # whole weights; the rounding counts in epsilon
