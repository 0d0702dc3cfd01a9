# The wide corpus with the handbook, random trees, and steps towards long laws.
defaults:
  - wide
curve_share: 0.07
brief_share: 0.02
measured_share: 0.02
intricate_share: 0.02
imperfect_share: 0.04
handbook_share: 0.13
random_share: 0.33
wild_share: 0.1
spoilt_share: 0.14
searched_share: 0.003
