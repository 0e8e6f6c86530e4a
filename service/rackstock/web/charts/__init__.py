"""Build charts as data, which static/charts.js draws with plotly. Start at `parts.py`."""
