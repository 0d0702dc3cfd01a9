defaults:
  - corpus: default
  - _self_

output: data/corpus
pairs: 10000
seed: 0
