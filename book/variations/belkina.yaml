# An under-priced insurer with larger, more frequent claims and more volatile shares.
premium: 1.6
claim_rate: 1.0
mean_claim: 2.0
interest: 0.07
volatility: 0.22
reserve: 40.0
