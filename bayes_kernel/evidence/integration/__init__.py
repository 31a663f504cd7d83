"""The posterior of the hyperparameters, and the evidence integrated over them."""
