premium: 1.05
claim_shape: 0.7
tail_index: 1.8
interest: 0.09
volatility: 0.25
