"""Checks that a part's numbers make sense, so that a slip is caught before anything is powered."""
