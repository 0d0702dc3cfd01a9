# @package _global_
# A quick trial on any processor: sr train recipe=small
output: runs/small
corpus:
  max_variables: 4
  max_vertices: 6
  usual_rows: 128
network: {width: 64, narrow: 32, layers: 2, rounds: 2}
data: {validation_pairs: 200}
batches: {batch_size: 96, reuse: 8}
optimizer: {learning_rate: 0.006, warmup_steps: 30, restarts: []}
trainer: {max_steps: 600, precision: 32-true, val_check_interval: 200}
