"""The first-order methods of Fazel, Pong, Sun and Tseng. Each is a generator of iterates."""
