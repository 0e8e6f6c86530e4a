"""The image's health check: exits with 0 if the API and its database answer."""

import os
import sys
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", int(os.environ["RACKSTOCK_PORT"]), timeout=8)
try:
    connection.request("GET", "/readyz")
    status = connection.getresponse().status
except OSError as error:
    sys.exit(f"The API does not answer: {error}")
sys.exit(0 if status == 200 else f"/readyz answered {status}")
