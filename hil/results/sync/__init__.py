"""Uploading a station's runs to the factory's database."""
