# @package _global_
# Add the terms of power sums, two layers, and very short tables: sr train recipe=stage-3
defaults:
  - override /corpus: wide
output: runs/stage-3
start_from: runs/stage-2/model.safetensors
seed: 3
corpus: {curve_share: 0.16, brief_share: 0.06, imperfect_share: 0.06}
network: {layers: 6, profile: 48, terms: 96}
batches: {reuse: 5, pool_size: 20000}
optimizer: {learning_rate: 0.0012, decay_share: 0.75, restarts: []}
trainer: {max_steps: 6500}
