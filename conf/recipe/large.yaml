# @package _global_
# For every GPU of a machine with some 16 cores a GPU: sr train recipe=large
output: runs/large
save_every: 2000
network: {width: 384, narrow: 96, layers: 6, rounds: 3}
data: {workers: 14, validation_pairs: 2000}
batches: {batch_size: 1024, pool_size: 100000}
optimizer: {learning_rate: 0.0015, warmup_steps: 1000, restarts: []}
trainer:
  max_steps: 200000
  accelerator: gpu
  devices: auto
  strategy: ddp
  val_check_interval: 2000
  log_every_n_steps: 100
