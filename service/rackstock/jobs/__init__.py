"""What the worker runs, and the writes that give it work."""
