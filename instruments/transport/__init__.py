"""How bytes reach an instrument: links, retries and the clock."""
