"""Small dense stand-ins for large sparse models."""
