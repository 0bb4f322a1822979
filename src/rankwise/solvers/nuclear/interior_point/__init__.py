"""The interior-point method of Liu and Vandenberghe."""
