# @package _global_
# The last stage, with more random trees and more noise: sr train recipe=stage-9
defaults:
  - stage-8
output: runs/stage-9
start_from: runs/stage-8/model.safetensors
seed: 9
corpus: {random_share: 0.38, noisy_share: 0.35, max_noise: 0.15}
optimizer: {learning_rate: 0.0005, decay_share: 0.7}
trainer: {max_steps: 6250}
