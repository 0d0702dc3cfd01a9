# @package _global_
# Add the guide, and learn steps, random trees and the handbook: sr train recipe=stage-6
defaults:
  - override /corpus: steps
output: runs/stage-6
start_from: runs/stage-5/model.safetensors
seed: 6
corpus: {searched_share: 0.025}
network: {layers: 6, profile: 48, terms: 96, guide: 96}
batches: {reuse: 5, pool_size: 30000}
optimizer: {learning_rate: 0.0006, decay_share: 0.0, restarts: []}
trainer: {max_steps: 1300}
