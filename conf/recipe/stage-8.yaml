# @package _global_
# A long stage, with more plain laws and fewer steps: sr train recipe=stage-8
defaults:
  - stage-7
output: runs/stage-8
start_from: runs/stage-7/model.safetensors
seed: 8
corpus: {curve_share: 0.06, handbook_share: 0.08, spoilt_share: 0.07, searched_share: 0.001}
batches: {pool_size: 30000}
optimizer: {learning_rate: 0.0007, warmup_steps: 50, decay_share: 0.6}
trainer: {max_steps: 6400}
