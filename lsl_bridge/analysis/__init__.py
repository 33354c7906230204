"""Filters, spectra and board checks. Most modules here load scipy, so import only the one you need."""
