premium: 0.9
claim_shape: 0.6
deductible: 0.3
interest: 0.02
level: 0.001
limit: 12.0
