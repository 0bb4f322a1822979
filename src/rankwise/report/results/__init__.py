"""The reports of all results but an identification, one family in each file."""
