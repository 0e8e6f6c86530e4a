"""The code that all routes share: key checks, size limits, errors, logging and metrics.

A request passes through `middleware.py`, then `routing.py`, and reaches its operation through
`service.py`.
"""
