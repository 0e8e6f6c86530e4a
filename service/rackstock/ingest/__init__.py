"""Bytes from operators in, typed records and a list of problems out. No database."""
