"""Methods that check a rule: what holds a protection, and what releases it."""
