"""The HTTP face of the service: the REST API, the metrics and the operator page."""
