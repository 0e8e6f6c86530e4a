"""Simulated racks, the paper's study and backtests."""
