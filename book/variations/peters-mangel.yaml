# Case A, with more variable claims and an income that rises faster.
beta: 1.3
gamma: 0.8
claim_shape: 0.7
epsilon: 0.01
