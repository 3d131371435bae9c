# A profitable but noisy insurer, watched for three years while its interest rate falls.
premium: 0.4
diffusion: 1.2
interest: 0.08
inflation: -0.2
horizon: 3.0
reserve: 2.5
