# @package _global_
# Settle on plain laws, at a lower rate and with fresher pairs: sr train recipe=stage-4
defaults:
  - override /corpus: wide
output: runs/stage-4
start_from: runs/stage-3/model.safetensors
seed: 4
corpus:
  curve_share: 0.13
  brief_share: 0.04
  measured_share: 0.03
  intricate_share: 0.03
  imperfect_share: 0.04
network: {layers: 6, profile: 48, terms: 96}
batches: {reuse: 4, pool_size: 30000}
optimizer: {learning_rate: 0.0007, decay_share: 0.9, restarts: []}
trainer: {max_steps: 3700}
