"""Several models on several series, beside a paper's figures."""
