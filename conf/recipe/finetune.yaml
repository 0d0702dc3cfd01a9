# @package _global_
# On from the shipped weights: sr train recipe=finetune corpus.formulas=mine.txt
defaults:
  - override /corpus: steps
output: runs/finetune
start_from: shipped
seed: 1
corpus: {formulas_share: 0.4}
optimizer: {learning_rate: 0.0004, warmup_steps: 15, restarts: []}
trainer: {max_steps: 150, val_check_interval: 150}
