# The pairs are drawn from the corpus that the checkpoint was trained on, or from the one named.
defaults:
  - corpus: null     # default, wide or steps
  - _self_

checkpoint: null     # null is the shipped one
pairs: 2000
held_out_pairs: 300  # more pairs, all of structures that training never sees
seed: 0
trees: 100           # is the truth among so many trees? 1 is far quicker

# Setting either takes only the clean pairs of the usual length, and changes them all alike.
rows: null
noise: null          # relative to each y

# Names, or classes of your own: {_target_: my_module.MyReconstructor, some_argument: 3}
reconstructors: [beam, prim, bfs, kmst-bfs]
