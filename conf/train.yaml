# The recipe of the shipped checkpoint. Override anything: sr train trainer.max_steps=100
defaults:
  - corpus: default
  - network: default
  - _self_

# The run's folder. Training resumes from the state that it finds there.
output: runs/default
seed: 0
save_every: 250  # steps
threads: 1       # for torch; the workers that draw pairs need cores too

data:
  folder: null       # a corpus from `sr generate`; null draws pairs as training goes
  workers: 1
  validation_pairs: 500

batches:
  batch_size: 256
  reuse: 7           # how often a pair is shown, on average
  pool_size: 200000  # how many of the latest pairs a batch is drawn from (5 kB each)
  blind_share: 0.05  # pairs shown without their data, which teach the prior

optimizer:
  learning_rate: 0.003
  weight_decay: 0.05
  warmup_steps: 100
  decay_share: 0.5   # the last steps, over which the rate falls to zero

# Arguments of lightning.Trainer.
trainer:
  max_steps: 13000
  accelerator: cpu
  devices: 1
  precision: bf16-mixed  # use 32-true on a processor without bfloat16 instructions
  val_check_interval: 500
  log_every_n_steps: 10
