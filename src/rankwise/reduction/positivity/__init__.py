"""The evidence for and against a nonnegative impulse response."""
