"""Read an uploaded file into a system, and take it out again."""
