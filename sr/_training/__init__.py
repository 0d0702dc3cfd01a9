"""Training P. The only part that knows Lightning or Hydra."""
