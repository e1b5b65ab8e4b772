"""Every parameter and rule of the datasheets, at room temperature."""
