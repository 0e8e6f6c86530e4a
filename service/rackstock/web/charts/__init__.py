"""Charts as data, which static/charts.js has plotly draw. Start at `parts.py`."""
