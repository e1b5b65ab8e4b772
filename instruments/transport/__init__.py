"""How bytes reach an instrument: links and retries."""
