premium: 0.9
claim_shape: 0.6
deductible: 0.3
interest: 0.02
diffusion: 0.0
level: 0.001
