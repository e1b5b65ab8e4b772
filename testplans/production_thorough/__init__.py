"""The production plan, and then the open wire, the release rules and the outputs."""
