# The first stage of the shipped checkpoint. Override anything: sr train trainer.max_steps=100
defaults:
  - corpus: default
  - network: default
  - _self_
  - recipe: null  # shipped, one of its stages, small, large or finetune; see conf/recipe

# The run's folder. Training resumes from the state that it finds there.
output: runs/default
start_from: null  # weights to fine-tune: a checkpoint's path, or "shipped"
stages: null      # recipes to train one after another, in place of this run
seed: 0
save_every: 250  # steps
threads: 1       # for torch; the workers that draw pairs need cores too

data:
  folder: null       # a corpus from `sr generate`; null draws pairs as training goes
  workers: 1
  validation_pairs: 500

batches:
  batch_size: 256
  reuse: 3           # how often each pair is shown
  pool_size: 200000  # about how many pairs are shuffled together (5 kB each)
  blind_share: 0.05  # pairs shown without their data, which teach the prior

optimizer:
  learning_rate: 0.003
  weight_decay: 0.05
  warmup_steps: 100
  decay_share: 0.5   # the last steps of a cycle, over which the rate falls to zero
  restarts: [13000, 24000]  # steps that begin a cycle; to lengthen a finished run, add its last
  restart_factor: 0.4  # the rate in those cycles, against learning_rate

# Arguments of lightning.Trainer. Each device of each node draws its own pairs.
trainer:
  max_steps: 36700
  accelerator: cpu
  devices: 1
  num_nodes: 1
  strategy: auto
  precision: bf16-mixed  # becomes 32-true on a processor without bfloat16 instructions
  val_check_interval: 500
  log_every_n_steps: 10
