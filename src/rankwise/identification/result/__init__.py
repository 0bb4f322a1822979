"""What an identification gives back: the model in the user's units, and the means to run it and to judge it."""

from rankwise.moved import moved_names

__getattr__ = moved_names(__name__)
