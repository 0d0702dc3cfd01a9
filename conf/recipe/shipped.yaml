# @package _global_
# All the stages of the shipped checkpoint, about 23 core-hours: sr train recipe=shipped
output: runs/shipped
stages: [null, stage-2, stage-3, stage-4, stage-5, stage-6, stage-7, stage-8]
