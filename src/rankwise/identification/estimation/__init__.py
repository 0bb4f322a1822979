"""What all stages share: the scaled record, the model structures, the noise model and the least-squares solver."""
