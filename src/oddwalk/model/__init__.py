"""Evidence composed into scores, flags and reasons; the cut; the model file."""
