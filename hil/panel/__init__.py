"""The operator's page: scan a serial, see the verdict."""
