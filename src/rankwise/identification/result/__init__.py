"""What an identification gives back: the model in the user's units, and the means to run it and to judge it."""
