# @package _global_
# Grow the network of a plain `sr train` by profiles, and teach it curves: sr train recipe=stage-2
defaults:
  - override /corpus: wide
output: runs/stage-2
start_from: runs/default/model.safetensors
seed: 2
network: {profile: 48}
batches: {reuse: 4, pool_size: 60000}
optimizer: {learning_rate: 0.0008, decay_share: 0.75, restarts: []}
trainer: {max_steps: 6000}
