width: 192   # of a token
narrow: 64   # of a pair of variables, and of a variable in the decoder
layers: 4    # of the encoder
rounds: 3    # of the decoder
# +network.profile=48 adds a reader of the profiles along each variable, with so many channels.
# +network.terms=96 adds a reader of the terms of short power sums, of that width.
# +network.guide=96 adds the layers that judge holes, of that width. They learn only from steps.
