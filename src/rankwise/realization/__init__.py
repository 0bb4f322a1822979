"""Low-rank Hankel matrices: denoising a record, and models from Markov parameters or covariances."""
