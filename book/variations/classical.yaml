# A smaller insurer with larger, heavy-tailed claims and a higher loading.
claim_rate: 3.0
mean_claim: 2.0
spread: 1.5
law: lognormal
loading: 0.4
reserve: 25.0
horizon: 10.0
