claim_rate: 4.0
loading: 0.3
tail: 0.25
interest: 0.03
volatility: 0.0
level: 0.001
horizon: 5.0
