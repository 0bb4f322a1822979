"""The choice of which curves and states a model has."""
