"""The JSON of the HTTP API. The service, the dashboard and the client share these."""
