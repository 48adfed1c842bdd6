"""Train/test splits, scores, confidence intervals and statistical tests, on pandas tables."""
