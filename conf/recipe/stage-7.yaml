# @package _global_
# Settle, with few recorded searches, as those are slow to make: sr train recipe=stage-7
defaults:
  - stage-6
output: runs/stage-7
start_from: runs/stage-6/model.safetensors
seed: 7
corpus: {searched_share: 0.003}
batches: {reuse: 4, pool_size: 15000}
optimizer: {warmup_steps: 20, decay_share: 0.9}
trainer: {max_steps: 2900}
