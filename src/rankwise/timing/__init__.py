"""From time stamps to one regular grid, for files and pandas objects alike.

``grid`` evens stamps, and ``track`` puts one clock's channels there. ``resampling`` reads a channel at other instants,
``alignment`` brings several clocks together, and ``indexes`` takes the clock from a pandas index.
"""
