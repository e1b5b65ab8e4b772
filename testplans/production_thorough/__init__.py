"""The production plan with a trip for each cell: slower, and resting on no release rule."""
