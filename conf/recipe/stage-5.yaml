# @package _global_
# A short stage at a tenth of the rate: sr train recipe=stage-5
defaults:
  - stage-4
output: runs/stage-5
start_from: runs/stage-4/model.safetensors
seed: 5
optimizer: {learning_rate: 0.00007, warmup_steps: 20}
trainer: {max_steps: 200}
