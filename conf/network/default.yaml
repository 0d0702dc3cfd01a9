width: 192   # of a token
narrow: 64   # of a pair of variables, and of a variable in the decoder
layers: 4    # of the encoder
rounds: 3    # of the decoder
